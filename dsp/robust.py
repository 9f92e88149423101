"""Robust statistics of short arrays."""

import math

import numpy as np
from numpy.typing import ArrayLike


def median(values: ArrayLike) -> float:
    """As `numpy.median` of finite values, without its overhead, which is most of a short call."""
    ordered = np.sort(values)
    count = len(ordered)
    return float(ordered[count // 2] + ordered[(count - 1) // 2]) / 2 if count else math.nan


def robust_sd(deviations: ArrayLike) -> float:
    """The SD of Gaussian values, from the median size of their deviations from the centre."""
    return 1.4826 * median(np.abs(deviations))
