"""The average of a signal around chosen moments, and its phase at them."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats
from dsp.filters import butterworth


@dataclass(frozen=True)
class TriggeredAverage:
    """The mean of `count` sweeps, with its standard error. NaN where too few had a value."""

    count: int
    time_s: Floats
    mean: Floats
    error: Floats


class TriggeredAverager:
    """Welford's running mean and variance, for each point of a sweep."""

    def __init__(self, time_s: Floats) -> None:
        self._time_s, self._sweeps = time_s, 0
        self._counts, self._mean, self._squares = np.zeros((3, len(time_s)))

    def add(self, sweep: Floats) -> None:
        known = np.isfinite(sweep)
        self._sweeps += 1
        self._counts += known
        values = np.where(known, sweep, self._mean)
        step = values - self._mean
        self._mean += step / np.maximum(self._counts, 1)
        self._squares += step * (values - self._mean)

    def result(self) -> TriggeredAverage:
        pairs = np.where(self._counts > 1, self._counts * (self._counts - 1), np.nan)
        mean = np.where(self._counts > 0, self._mean, np.nan)
        return TriggeredAverage(self._sweeps, self._time_s, mean, np.sqrt(self._squares / pairs))


def phase_at_centre(sweep: Floats, rate_hz: float, band_hz: tuple[float, float]) -> float:
    """The phase in the middle of a sweep, by a zero-phase filter and the Hilbert transform.

    Short gaps are bridged.
    """
    from scipy import signal  # takes a second to import

    known = np.flatnonzero(np.isfinite(sweep))
    if len(known) < 0.8 * len(sweep):
        return math.nan
    whole = np.interp(np.arange(len(sweep)), known, sweep[known])
    sections = butterworth("bandpass", band_hz, rate_hz, order=2)
    analytic = signal.hilbert(signal.sosfiltfilt(sections, whole - whole.mean(), padtype="even"))
    return float(np.angle(analytic[len(sweep) // 2]))


def circular_mean_and_sd(angles_rad: Floats) -> tuple[float, float]:
    mean = np.exp(1j * angles_rad).mean()
    return float(np.angle(mean)), math.sqrt(max(0.0, -2 * math.log(abs(mean) + 1e-12)))
