"""Dropouts, whose steps and silence can pass for coupling."""

import numpy as np

from dsp.compiled import Floats

_SHORTEST_S, _FEWEST_SAMPLES = 0.04, 8


class Dropouts:
    """Replaces by NaN the samples of a signal that has held one value for too long."""

    def __init__(self, rate_hz: float) -> None:
        self._length = max(_FEWEST_SAMPLES, _SHORTEST_S * rate_hz)
        self._last, self._held = np.nan, 0

    def update(self, samples: Floats) -> Floats:
        index, changed = np.arange(len(samples)), samples != np.append(self._last, samples[:-1])
        held = 1 + index - np.maximum.accumulate(np.where(changed, index, -self._held))
        self._last, self._held = samples[-1], held[-1]
        return np.where(held < self._length, samples, np.nan)
