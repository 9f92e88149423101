"""Readies the interpreter before acquisition starts, so that it stalls nothing later."""

import gc
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import numpy as np
from threadpoolctl import threadpool_limits

from drivers.base import Block
from monitor.engine import Engine
from monitor.masking import sample_types
from monitor.watches.base import Break

_SWITCH_INTERVAL_S = 0.0002  # Python lets a thread run for 5 ms while another waits


def warm_up(engine: Engine) -> None:
    """Run a spare copy of the engine's watch over a few made-up samples of each float type."""
    watch = type(engine.watch)(engine.info, engine.settings)
    samples = np.full((watch.stage.hop + 1, len(engine.info.channels)), -70.0)
    samples[0] = np.nan
    for dtype in sample_types(engine.info):
        watch.restart(0, Break.START)
        watch.process(Block(0, samples.astype(dtype)))
        watch.follow_up()
    watch.warm_up()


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
