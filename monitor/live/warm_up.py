"""Readies the interpreter before acquisition starts, so that it stalls nothing later."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from drivers.base import Block
from monitor.engine import Engine
from monitor.watches.base import Break

_SWITCH_INTERVAL_S = 0.0002  # Python lets a thread run for 5 ms while another waits


def warm_up(engine: Engine) -> None:
    """Run a spare copy of the engine's watch over a few made-up samples of both float types."""
    watch = type(engine.watch)(engine.info, engine.settings)
    samples = np.full((watch.stage.hop + 1, len(engine.info.channels)), -70.0)
    samples[0] = np.nan
    for dtype in (np.float64, np.float32):
        watch.restart(0, Break.START)
        watch.process(Block(0, samples.astype(dtype)))
    watch.warm_up()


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
