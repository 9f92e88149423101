"""The resting level of a quiet stretch, and the mains hum on it."""

import numpy as np

from dsp.compiled import Floats

MAINS_HZ = (50.0, 60.0)
_SHORTEST_FOR_HUM_S = 0.25


def bin_means(samples: Floats, size: int) -> Floats:
    """Means of `size` samples. A remainder at the end is left out."""
    return samples[: len(samples) // size * size].reshape(-1, size).mean(axis=1)


def _terms(time_s: Floats, tones_hz: list[float]) -> Floats:
    phases = 2 * np.pi * np.outer(time_s, tones_hz)
    return np.column_stack([np.ones(len(time_s)), time_s, np.sin(phases), np.cos(phases)])


class Baseline:
    """A line plus hum, fitted to evenly spaced voltages. `residual_mv` is what is left."""

    def __init__(self, time_s: Floats, voltage_mv: Floats) -> None:
        step_s, length_s = time_s[1] - time_s[0], time_s[-1] - time_s[0]
        resolved = length_s >= _SHORTEST_FOR_HUM_S
        self._tones_hz = [tone for tone in MAINS_HZ if resolved and tone * step_s < 0.4]
        self._centre_s = time_s.mean()
        terms = _terms(time_s - self._centre_s, self._tones_hz)
        self._fit = np.linalg.solve(terms.T @ terms, terms.T @ voltage_mv)
        self.residual_mv = voltage_mv - terms @ self._fit

        # Slow noise tilts the line, so its slope is trusted only as far as it stands out.
        tenths = bin_means(self.residual_mv, max(1, len(time_s) // 10))
        level_variance = 1.5 * float(tenths.var()) / len(tenths)
        slope_variance = 12 * level_variance / length_s**2
        trust = self._fit[1] ** 2 / (self._fit[1] ** 2 + slope_variance + 1e-30)
        self._fit[1] *= trust
        self.end_error_mv = float(np.sqrt(level_variance * (1 + 3 * trust)))

    def at(self, time_s: Floats) -> Floats:
        return _terms(time_s - self._centre_s, self._tones_hz) @ self._fit
