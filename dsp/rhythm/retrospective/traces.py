"""Unbroken stretches of one signal, filtered one by one and then pooled."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import signal

from dsp.compiled import Floats
from dsp.rhythm.bands import Band, band_taps

# The paper gives each filter a Q and does not define it. Here it is the length, in cycles.
BAND_Q, PHASE_Q, AMPLITUDE_Q = 5, 10, 4


class Traces:
    """`trim_s` is dropped from both ends of every stretch, where a filter has to guess."""

    def __init__(self, stretches: Sequence[Floats], rate_hz: float, trim_s: float) -> None:
        self.stretches, self.rate_hz = stretches, rate_hz
        self._trim = round(trim_s * rate_hz)
        self._ends = np.cumsum([len(stretch) - 2 * self._trim for stretch in stretches])

    def analytic(self, band: Band, cycles: float) -> np.ndarray:
        """The band's analytic signal, without delay, for all the stretches in a row."""
        taps, parts = band_taps(band, self.rate_hz, cycles), []
        for stretch in self.stretches:
            padded = np.pad(stretch - stretch.mean(), len(taps) // 2, "reflect")
            trimmed = padded[self._trim : len(padded) - self._trim]
            parts.append(signal.oaconvolve(trimmed, taps, "valid"))
        return np.concatenate(parts)

    def each(self, work: Callable[[Floats], np.ndarray]) -> np.ndarray:
        """What `work` makes of each stretch, trimmed and pooled."""
        return np.concatenate([work(s)[self._trim : len(s) - self._trim] for s in self.stretches])

    def apart(self, pooled: np.ndarray) -> list[np.ndarray]:
        """Split pooled values into their stretches, for work that must not cross a break."""
        return np.split(pooled, self._ends[:-1])
