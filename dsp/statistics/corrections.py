"""Allowing for many tests."""

import numpy as np
from numpy.typing import ArrayLike

from dsp.compiled import Floats


def holm(p: ArrayLike) -> Floats:
    """Holm's adjusted p values, which bound the chance of any false finding."""
    values = np.asarray(p, float)
    order, adjusted = np.argsort(values), np.empty(len(values))
    adjusted[order] = np.maximum.accumulate(values[order] * np.arange(len(values), 0, -1))
    return np.minimum(adjusted, 1.0)
