"""Whittaker smoothing: least squares with a penalty on second differences.

The smooth z of values y minimises Σ (y_i - z_i)² + penalty × Σ (z_(i-1) - 2 z_i + z_(i+1))². Its
newest point is the estimate of a Kalman filter for a level and a slope, in which y has noise of
variance 1 and the slope takes random steps of variance 1 / penalty.
"""

import numpy as np

from dsp.compiled import Floats

PENALTY = 1000.0  # smooths over about twenty values


def whittaker(values: Floats, penalty: float = PENALTY) -> Floats:
    """Retrospective: each point uses the whole series. NaN is bridged."""
    from scipy.linalg import solveh_banded  # slow to import

    known, count = np.isfinite(values), len(values)
    if known.sum() < 3:
        return values.copy()
    bands = np.zeros((3, count))
    bands[0] = known + penalty * np.convolve(np.ones(count - 2), [1, 4, 1])
    bands[1, :-1] = penalty * np.convolve(np.ones(count - 2), [-2, -2])
    bands[2, :-2] = penalty
    return solveh_banded(bands, np.where(known, values, 0.0), lower=True)


class CausalWhittaker:
    """The newest point of the smooth of everything so far, which a Kalman filter gives."""

    def __init__(self, channels: int) -> None:
        self._level, self._slope = np.full(channels, np.nan), np.zeros(channels)
        self._covariance = np.tile([[1e7], [0.0], [1e7]], channels)

    def update(self, values: Floats) -> Floats:
        """NaN until a channel's first value, and wherever its value is NaN."""
        known, started = np.isfinite(values), np.isfinite(self._level)
        ll, ls, ss = self._covariance  # of the level (l) and the slope (s)
        ss = ss + 1 / PENALTY
        ll, ls, ss = np.where(started, [ll + 2 * ls + ss, ls + ss, ss], self._covariance)
        level = np.where(started, self._level + self._slope, values)
        surprise, gain = np.where(known, values - level, 0.0), known / (ll + 1)
        self._level, self._slope = level + gain * ll * surprise, self._slope + gain * ls * surprise
        self._covariance = np.array([ll - gain * ll * ll, ls - gain * ll * ls, ss - gain * ls * ls])
        return np.where(known, self._level, np.nan)
