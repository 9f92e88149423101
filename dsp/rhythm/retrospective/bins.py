"""Means over bins of phase."""

import numpy as np
from numpy.typing import NDArray

from dsp.compiled import Floats, kernel

BINS = 30
LEFT_OUT = -1
CENTRES_RAD = (np.arange(BINS) + 0.5) * 2 * np.pi / BINS - np.pi

PhaseBins = NDArray[np.int16]


def phase_bins(phase_rad: Floats, where: NDArray[np.bool_] | None = None) -> PhaseBins:
    """The bin of each phase from -π to π, or LEFT_OUT outside `where`."""
    bins = np.minimum(((phase_rad + np.pi) * (BINS / (2 * np.pi))).astype(np.int16), BINS - 1)
    if where is not None:
        bins[~where] = LEFT_OUT
    return bins


@kernel
def bin_means(bins: PhaseBins, values: Floats, count: int = BINS, shift: int = 0) -> Floats:
    """The mean in each bin of the values `shift` samples later, going round at the end.

    An empty bin is NaN.
    """
    sums, counts = np.zeros(count + 1), np.zeros(count + 1, np.int64)  # the last is LEFT_OUT
    for i in range(len(bins)):
        later = i + shift
        sums[bins[i]] += values[later if later < len(values) else later - len(values)]
        counts[bins[i]] += 1
    return sums[:-1] / counts[:-1]
