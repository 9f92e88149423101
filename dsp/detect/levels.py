"""Changes of level in a stretch of injected current, however small, seen in retrospect."""

import numpy as np

from dsp.compiled import Floats, Indices, in_place_kernel
from dsp.robust import median

BIN_S = 0.005
SMALLEST_PA = 0.75

_SIDES = (1, 4, 8, 14, 24)  # bins on each side of a change: the longer, the smaller it may be
_MEDIAN_DEVIATIONS = 7.0  # 4.7 standard deviations of Gaussian noise
_FEWEST_BINS = 8
_WHITE = 1.3  # how much larger than white noise's the differences of four bins may be


def binned(trace: Floats, size: int) -> Floats:
    """The means of each `size` samples. One NaN makes a mean unknown."""
    return np.einsum("bs->b", trace[: len(trace) - len(trace) % size].reshape(-1, size)) / size


@in_place_kernel
def _differences(
    current_pa: Floats, blocked: Indices, side: int, sums: Floats, out: Floats
) -> None:
    """The mean of `side` bins from each bin on, less that of as many before it.

    `sums` is room for the running sum, and starts with a zero.
    """
    free = 0
    for i in range(len(current_pa)):
        usable = abs(current_pa[i]) < np.inf and not blocked[i]
        free = free + 1 if usable else 0
        sums[i + 1], out[i] = sums[i] + (current_pa[i] if usable else 0.0), np.nan
        if free >= 2 * side:
            middle = i + 1 - side
            out[middle] = (sums[i + 1] - 2 * sums[middle] + sums[middle - side]) / side


def changing_bins(current_pa: Floats) -> Indices:
    """For each bin of current, 1 if the level changes in it or beside it. A ramp is no change."""
    changing = np.zeros(len(current_pa), np.int64)
    sums, sizes = np.zeros(len(current_pa) + 1), np.empty(len(current_pa))
    finest, white = 0.0, False
    for side in _SIDES:
        _differences(current_pa, changing, side, sums, sizes)
        known = np.sort(sizes[np.isfinite(sizes)])
        if len(known) < max(_FEWEST_BINS, 2 * side):
            break
        if known[-1] - known[0] < SMALLEST_PA / 2:
            continue
        ramp = median(known)
        noise = median(np.abs(known - ramp))
        finest = noise if side == _SIDES[0] else finest
        if_white = finest / np.sqrt(side)
        white = noise < _WHITE * if_white if side == _SIDES[1] else white
        # A long side leaves few independent values, whose spread says little, and a step widens.
        noise = if_white if white and side > _SIDES[1] else max(noise, if_white)
        limit = max(_MEDIAN_DEVIATIONS * noise, SMALLEST_PA)
        departures = np.fmax(np.abs(sizes - ramp), 0.0)
        for i in np.flatnonzero(departures > limit).tolist():
            if departures[i] >= departures[max(0, i - side + 1) : i + side].max():
                changing[max(0, i - 1 - side // 4) : i + 1 + side // 4] = 1
    return changing
