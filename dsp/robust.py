"""Robust statistics of short arrays."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dsp.compiled import Floats


def median(values: ArrayLike) -> float:
    """As `numpy.median` of finite values, without its overhead, which is most of a short call."""
    ordered = np.sort(values)
    count = len(ordered)
    return float(ordered[count // 2] + ordered[(count - 1) // 2]) / 2 if count else math.nan


def quantile(values: Floats, share: float) -> Floats:
    """As `numpy.nanquantile` along the last axis, but quicker, and silent if all are NaN."""
    ordered = np.sort(values)  # NaN comes last
    place = share * np.maximum(0, (~np.isnan(values)).sum(axis=-1, keepdims=True) - 1)
    below = np.take_along_axis(ordered, np.floor(place).astype(int), -1)
    above = np.take_along_axis(ordered, np.ceil(place).astype(int), -1)
    return (below + place % 1 * (above - below))[..., 0]


def robust_sd(deviations: ArrayLike) -> float:
    """The SD of Gaussian values, from the median size of their deviations from the centre."""
    return 1.4826 * median(np.abs(deviations))
