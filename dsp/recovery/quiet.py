"""Variance, autocorrelation and recovery rate of one undisturbed stretch.

They are those of `dsp.rolling`, for one window of T seconds. The rate λ has the standard error
√(3λ / T). If the spectrum has a resonance, the damping from `resonance` takes its place.
"""

import math
from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats
from dsp.recovery.resonance import Periodogram, find_resonance, periodogram
from dsp.rolling import RollingStatistics


@dataclass(frozen=True)
class Quiet:
    """Measures of a detrended stretch.

    `rate_per_s` is the damping where `frequency_hz` is not zero.
    """

    variance_mv2: float
    autocorrelation: float
    rate_per_s: float
    rate_se_per_s: float
    frequency_hz: float
    spectrum: Periodogram


def measure_quiet(voltage_mv: Floats, rate_hz: float, lag: int) -> Quiet:
    count = len(voltage_mv)
    rolling = RollingStatistics(1, rate_hz, count, count, min(lag, count - 3), detrend=True)
    row = rolling.update(voltage_mv[:, None])
    variance = float(row.variance[0, 0])
    autocorrelation = float(row.autocorrelation[0, 0]) if 2 * lag < count else math.nan

    time = np.arange(count) - (count - 1) / 2
    residual = voltage_mv - voltage_mv.mean() - time * (time @ voltage_mv) / (time @ time)
    spectrum = periodogram(residual, rate_hz)
    if found := find_resonance(spectrum):
        damping = (found.damping_per_s, found.damping_se_per_s, found.frequency_hz)
        return Quiet(variance, autocorrelation, *damping, spectrum)
    rate = float(row.recovery_rate_per_s[0, 0])
    error = math.sqrt(3 * rate * rate_hz / count)  # 2λ/T at best; this estimator needs 3
    return Quiet(variance, autocorrelation, rate, error, 0.0, spectrum)
