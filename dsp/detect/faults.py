"""Samples that are missing or clipped."""

import numpy as np

from dsp.compiled import Floats, Indices, kernel, summing_kernel

MISSING, CLIPPED = 0, 1
_NONE = np.empty((0, 3), np.int64)


@kernel
def _scan(
    block: Floats, start: int, limits: Floats, last_seen: Indices, quiet: int
) -> tuple[Indices, int]:
    found, missing_rows = [], 0
    for i in range(len(block)):
        missing = False
        for c in range(block.shape[1]):
            if limits[c, 0] < block[i, c] < limits[c, 1]:
                continue
            kind = CLIPPED if np.isfinite(block[i, c]) else MISSING
            missing |= kind == MISSING
            block[i, c] = np.nan
            if start + i - last_seen[c, kind] > quiet:
                found.append((start + i, c, kind))
            last_seen[c, kind] = start + i
        missing_rows += missing
    out = np.empty((len(found), 3), np.int64)
    for k in range(len(found)):
        out[k, 0], out[k, 1], out[k, 2] = found[k]
    return out, missing_rows


@summing_kernel
def _all_within(values: Floats, low: float, high: float) -> bool:
    outside = 0
    for i in range(len(values)):
        outside += not ((low < values[i]) & (values[i] < high))
    return outside == 0


class FaultDetector:
    """Finds where each run of bad samples begins. Runs up to `quiet` samples apart count as one."""

    def __init__(self, limits: Floats, quiet: int) -> None:
        self._limits, self._quiet = np.array(limits, np.float64), max(1, quiet)
        self._low, self._high = self._limits[:, 0].max(), self._limits[:, 1].min()
        self._last_seen = np.full((len(limits), 2), -(1 << 62), np.int64)

    def update(self, start: int, block: Floats) -> tuple[Floats, Indices, int]:
        """The block with NaN for bad samples; the (index, channel, MISSING or CLIPPED) of each
        new run; and the count of rows with a missing sample."""
        if _all_within(block.ravel(), self._low, self._high):
            return block, _NONE, 0
        marked = np.array(block, order="C")
        return marked, *_scan(marked, start, self._limits, self._last_seen, self._quiet)
