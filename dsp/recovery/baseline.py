"""The resting level of a quiet stretch, and the mains hum on it.

    V(t) = a + b t + Σ (c_f sin 2πft + d_f cos 2πft)

is fitted by least squares, with t from the middle of the stretch and f at 50 and 60 Hz, if the
stretch resolves them. The level's variance v is 1.5 times that of the mean of the residual's ten
tenths. Over a stretch of T seconds, b is then shrunk by k = b² / (b² + 12 v / T²), and the level at
the stretch's end has the standard error √(v (1 + 3k)).
"""

import numpy as np

from dsp.compiled import Floats
from dsp.mains import MAINS_HZ, line_and_hum

_SHORTEST_FOR_HUM_S = 0.25


def bin_means(samples: Floats, size: int) -> Floats:
    """Means of `size` samples. A remainder at the end is left out."""
    return samples[: len(samples) // size * size].reshape(-1, size).mean(axis=1)


class Baseline:
    """A line plus hum, fitted to evenly spaced voltages. `residual_mv` is what is left."""

    def __init__(self, time_s: Floats, voltage_mv: Floats) -> None:
        step_s, length_s = time_s[1] - time_s[0], time_s[-1] - time_s[0]
        resolved = length_s >= _SHORTEST_FOR_HUM_S
        self._tones_hz = [tone for tone in MAINS_HZ if resolved and tone * step_s < 0.4]
        self._centre_s = time_s.mean()
        terms = line_and_hum(time_s - self._centre_s, self._tones_hz)
        self._fit = np.linalg.solve(terms.T @ terms, terms.T @ voltage_mv)
        self.residual_mv = voltage_mv - terms @ self._fit

        # Slow noise tilts the line, so its slope is trusted only as far as it stands out.
        tenths = bin_means(self.residual_mv, max(1, len(time_s) // 10))
        level_variance = 1.5 * float(tenths.var()) / len(tenths)
        slope_variance = 12 * level_variance / length_s**2
        shrinkage = self._fit[1] ** 2 / (self._fit[1] ** 2 + slope_variance + 1e-30)
        self._fit[1] *= shrinkage
        self.end_error_mv = float(np.sqrt(level_variance * (1 + 3 * shrinkage)))

    def at(self, time_s: Floats) -> Floats:
        return line_and_hum(time_s - self._centre_s, self._tones_hz) @ self._fit
