"""A sustained departure of the balance of fast and slow power from its recent range.

An epoch's balance is fast over slow power, in dB, which no gain changes. The level is the median
balance of the last 20 clean epochs. The recent range holds the middle 90% of the levels since the
last shift, over at most 533 epochs. It leaves out the newest 15% of them, and at least 20, so that
it does not follow a gradual change. A shift is a level that lies a set margin beyond the range. A
signal that wanders thus needs a larger move.
"""

from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats
from dsp.robust import quantile

LEVEL_EPOCHS, RANGE_EPOCHS = 20, 533  # 45 s and 20 minutes of the usual epochs
FEWEST_EPOCHS = 3 * LEVEL_EPOCHS  # a level, a range, and as many between them


@dataclass(frozen=True)
class Departure:
    """For each channel, the `evidence`: above 1 is a shift to faster, and below -1 to slower.

    It is NaN until there is a range. At a shift, the others say how far the balance and the powers
    lie from their medians over that range.
    """

    evidence: Floats
    balance_db: Floats
    slow_db: Floats
    fast_db: Floats


class ShiftAlarm:
    """The range leaves out a `tail` at each end, and the `newest` share of the levels."""

    def __init__(
        self, channels: int, margin_db: float, tail: float = 0.05, newest: float = 0.15
    ) -> None:
        self._margin_db, self._tail, self._newest = margin_db, tail, newest
        # The balance, the slow and the fast power, with the newest first.
        self._epochs = np.full((3, channels, LEVEL_EPOCHS), np.nan)
        self._levels = np.full((3, channels, RANGE_EPOCHS), np.nan)

    def update(self, slow: Floats, fast: Floats) -> Departure:
        """Take one epoch's powers, in dB. A channel on which they are NaN stands still."""
        clean = np.isfinite(fast - slow)
        _push(self._epochs, np.array([fast - slow, slow, fast]), clean)
        level = np.median(self._epochs, axis=-1)  # NaN until it has all its epochs
        _push(self._levels, level, clean)

        counts = np.isfinite(self._levels[0]).sum(axis=-1, keepdims=True)
        earlier = np.arange(RANGE_EPOCHS) >= np.maximum(LEVEL_EPOCHS, self._newest * counts)
        levels = np.where(earlier & (counts >= 2 * LEVEL_EPOCHS), self._levels, np.nan)
        low, high = quantile(levels[0], self._tail), quantile(levels[0], 1 - self._tail)
        evidence = (level[0] - np.clip(level[0], low, high)) / self._margin_db
        changes = np.full(level.shape, np.nan)
        if (shifted := np.abs(evidence) > 1).any():
            changes[:, shifted] = (level - quantile(levels, 0.5))[:, shifted]
            self._levels[:, shifted] = np.nan
        return Departure(evidence, *changes)


def _push(history: Floats, values: Floats, channels: np.ndarray) -> None:
    history[:, channels, 1:] = history[:, channels, :-1]
    history[:, channels, 0] = values[:, channels]
