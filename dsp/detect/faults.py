"""Samples that are missing or clipped."""

from collections.abc import Sequence

import numpy as np

from dsp.compiled import Floats, Indices, in_place_kernel, summing_kernel
from dsp.detect.rails import RailDetector

MISSING, CLIPPED = 0, 1
_NONE = np.empty((0, 3), np.int64)


@in_place_kernel
def _scan(
    block: Floats, start: int, limits: Floats, marks: np.ndarray, last_seen: Indices, quiet: int
) -> int:
    """Put NaN for each bad sample, and return the number of rows with a missing one.

    `marks` comes with 1 for the samples at a rail. It leaves with 1 + its kind where a run begins.
    """
    missing_rows = 0
    for i in range(len(block)):
        missing = False
        for c in range(block.shape[1]):
            if limits[c, 0] < block[i, c] < limits[c, 1] and not marks[i, c]:
                continue
            kind = CLIPPED if abs(block[i, c]) < np.inf else MISSING
            missing |= kind == MISSING
            block[i, c] = np.nan
            marks[i, c] = 1 + kind if start + i - last_seen[c, kind] > quiet else 0
            last_seen[c, kind] = start + i
        missing_rows += missing
    return missing_rows


@summing_kernel
def _all_within(values: Floats, low: float, high: float) -> bool:
    outside = 0
    for i in range(len(values)):
        outside += not ((low < values[i]) & (values[i] < high))
    return outside == 0


class FaultDetector:
    """Finds where each run of bad samples begins. Runs up to `quiet` samples apart count as one.

    A sample is clipped at the `limits`, or at a rail that the signal shows. A channel that is one
    of the `commands` has no rails.
    """

    def __init__(self, limits: Floats, quiet: int, commands: Sequence[int] = ()) -> None:
        self._limits, self._quiet = np.array(limits, np.float64), max(1, quiet)
        self._low, self._high = self._limits[:, 0].max(), self._limits[:, 1].min()
        self._rails = RailDetector(~np.isin(np.arange(len(limits)), commands))
        self.restart()

    def restart(self) -> None:
        self._last_seen = np.full((len(self._limits), 2), -(1 << 62), np.int64)
        self._last_bad = -1  # no bad sample has come later
        self._rails.restart()

    def clipped_since(self, index: int) -> list[int]:
        """The channels that have had a clipped sample from this index on."""
        if self._last_bad < index:
            return []
        return (self._last_seen[:, CLIPPED] >= index).nonzero()[0].tolist()

    def update(self, start: int, block: Floats) -> tuple[Floats, Indices, int]:
        """The block with NaN for bad samples; the (index, channel, MISSING or CLIPPED) of each
        new run; and the count of rows with a missing sample."""
        at_rail, any_at_rail = self._rails.update(block)
        if not any_at_rail and _all_within(block.ravel(), self._low, self._high):
            return block, _NONE, 0
        self._last_bad = start + len(block)
        masked, marks = np.array(block, order="C"), at_rail.view(np.uint8)
        missing_rows = _scan(masked, start, self._limits, marks, self._last_seen, self._quiet)
        rows, channels = np.divmod(np.flatnonzero(marks), block.shape[1])
        runs = np.stack([start + rows, channels, marks[rows, channels] - 1], axis=1)
        return masked, runs, missing_rows
