"""Compiles or loads every kernel before acquisition starts, so that none stalls it later."""

import numpy as np

from drivers.base import Block
from monitor.engine import Engine
from monitor.watches import WATCHES
from monitor.watches.base import Break


def warm_up(engine: Engine) -> None:
    """Run a spare copy of the engine's watch over a few made-up samples of both float types."""
    watch = WATCHES[str(engine.settings.watch)](engine.info, engine.settings)
    samples = np.full((watch.stage.hop + 1, len(engine.info.channels)), -70.0)
    samples[0] = np.nan
    for dtype in (np.float64, np.float32):
        watch.restart(0, Break.START)
        watch.process(Block(0, samples.astype(dtype)))
    watch.warm_up()
