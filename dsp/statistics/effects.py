"""How large a change within animals is, whatever its significance."""

import math
from typing import NamedTuple

import numpy as np
import scipy  # which loads its slow subpackages only when they are used

from dsp.compiled import Floats


class Estimated(NamedTuple):
    """A mean over animals, with its 95% confidence interval."""

    value: float = math.nan
    lo: float = math.nan
    hi: float = math.nan


def mean_change(changes: Floats) -> Estimated:
    mean, error = float(changes.mean()), float(changes.std(ddof=1)) / math.sqrt(len(changes))
    reach = error * float(scipy.stats.t.isf(0.025, len(changes) - 1))
    return Estimated(mean, mean - reach, mean + reach)


def mean_ratio(log_changes: Floats) -> Estimated:
    """The geometric mean."""
    return Estimated(*np.exp(mean_change(log_changes)).tolist())


def cohens_dz(changes: Floats) -> float:
    """The mean change, in standard deviations of the change. NaN if that does not vary."""
    spread = float(changes.std(ddof=1))
    return float(changes.mean()) / spread if spread > 0 else math.nan


def partial_eta_squared(f: float, degrees: tuple[int, ...]) -> float:
    """An effect's share of the sum of its own and its error's squares."""
    return f * degrees[0] / (f * degrees[0] + degrees[1])
