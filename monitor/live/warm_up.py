"""Readies the interpreter before acquisition starts, so that it stalls nothing later."""

import gc
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from threadpoolctl import threadpool_limits

from monitor.engine import Engine
from monitor.kernels import run_spare

_SWITCH_INTERVAL_S = 0.0002  # Python lets a thread run for 5 ms while another waits


def warm_up(engine: Engine) -> None:
    run_spare(type(engine.watch), engine.info, engine.settings)


def one_blas_thread() -> AbstractContextManager[object]:
    """For a Python program, in which the library has been loaded with all of its threads."""
    return threadpool_limits(1, "blas")


@contextmanager
def low_latency_threads(wanted: bool) -> Iterator[None]:
    """Threads take short turns, and the garbage collector passes over all that was imported."""
    usual_s = sys.getswitchinterval()
    if wanted:
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        gc.freeze()
    try:
        yield
    finally:
        if wanted:
            gc.unfreeze()
            sys.setswitchinterval(usual_s)
