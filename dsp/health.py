"""What can be wrong with a signal, short of being missing or clipped."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats
from dsp.hum_meter import Hum, HumMeter

_HUM_MEMORY_S = 8.0
_DRIFT_SD, _DRIFT_SECONDS, _DRIFT_ENDS = 8.0, 60, 10


@dataclass(frozen=True)
class Health:
    """A value for each channel. Drift is per minute, and zero if slight."""

    flat: np.ndarray
    hum: Hum
    drift: Floats


class HealthCheck:
    """Takes the signal a second at a time.

    Drift is the change from the median of the first ten seconds to that of the last ten, within the
    last minute. It is reported if it is over eight times the usual SD within a second.
    """

    def __init__(self) -> None:
        self._hum = HumMeter(_HUM_MEMORY_S)
        self._means: deque[Floats] = deque(maxlen=_DRIFT_SECONDS)
        self._spreads: deque[Floats] = deque(maxlen=_DRIFT_SECONDS)

    def forget_drift(self) -> None:
        """Start measuring drift afresh, because the level was moved on purpose."""
        self._means.clear()
        self._spreads.clear()

    def update(self, samples: Floats, rate_hz: float) -> Health:
        known = np.isfinite(samples)
        counts = np.maximum(1, known.sum(axis=0))
        mean = np.where(known, samples, 0).sum(axis=0, dtype=float) / counts
        rest = np.where(known, samples - mean, 0)
        variance = np.mean(rest**2, axis=0)
        flat = ~(np.fmax.reduce(samples) > np.fmin.reduce(samples))

        self._hum.add(samples, rate_hz)
        self._means.append(np.where(flat, np.nan, mean))
        self._spreads.append(np.sqrt(variance))
        drift, count = np.zeros(len(mean)), len(self._means)
        if count >= 3 * _DRIFT_ENDS:
            means = np.array(self._means)
            first, last = means[:_DRIFT_ENDS], means[-_DRIFT_ENDS:]
            change = np.median(last, axis=0) - np.median(first, axis=0)
            clear = np.abs(change) > _DRIFT_SD * np.median(self._spreads, axis=0)
            drift = np.where(clear, 60 * change * rate_hz / len(rest) / (count - _DRIFT_ENDS), 0)
        return Health(flat, self._hum.result(), drift)
