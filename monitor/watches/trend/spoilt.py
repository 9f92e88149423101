"""Which windows the test for slowing must leave out."""

from collections import deque

import numpy as np

from drivers.base import Block
from monitor.masking import blank, select
from monitor.watches.indicators import Staged
from monitor.watches.trend.records import EpochSpectrum


class SpoiltWindows:
    """A window is spoilt by a clipped sample, since the swings between the rails are no signal
    either, or by an artefact's epoch. That holds until the next epoch has ended."""

    def __init__(self, rate_hz: float, columns: list[int]) -> None:
        self._rate_hz, self._columns = rate_hz, columns
        self._spoilt, self._artefact = np.zeros((2, len(columns)), bool)

    def update(
        self, block: Block, staged: Staged, spectra: list[EpochSpectrum], ends_s: list[float]
    ) -> list[np.ndarray]:
        """The spoilt channels of each window that ends in this block."""
        clipped = None
        if staged.update.clipped:
            raw = blank(select(block.samples, self._columns), block.start, block.blanked)
            clipped = np.isnan(staged.clean) & np.isfinite(raw)
        found: list[np.ndarray] = []
        waiting, first = deque(spectra), 0
        for stop in [*(self._row(end_s, block) for end_s in ends_s), len(block.samples)]:
            while waiting and self._row(waiting[0].time_s, block) <= stop:
                self._artefact = waiting.popleft().artefact
                self._spoilt = self._spoilt | self._artefact
            if clipped is not None:
                self._spoilt = self._spoilt | clipped[first:stop].any(axis=0)
            if len(found) < len(ends_s):
                found.append(self._spoilt)
                self._spoilt, first = self._artefact, stop
        return found

    def _row(self, time_s: float, block: Block) -> int:
        return round(time_s * self._rate_hz) - block.start
