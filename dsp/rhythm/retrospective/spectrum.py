"""Welch's spectrum, as in Valencia et al. (2013), Spectral Analysis."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from dsp.compiled import Floats
from dsp.rhythm.bands import Band
from dsp.rhythm.retrospective.traces import Traces

WINDOW_S, _OVERLAP, _BINS_PER_HZ = 4.0, 0.8, 10
_HUM_RATIO = 5.0  # times the density around it


@dataclass(frozen=True)
class Spectrum:
    """`density` is in the signal's unit squared per hertz."""

    frequency_hz: Floats
    density: Floats

    def band_power(self, band: Band) -> float:
        """The mean density within the band, which is how the paper defines its power."""
        within = (self.frequency_hz >= band[0]) & (self.frequency_hz <= band[1])
        return float(self.density[within].mean())

    def has_hum(self, mains_hz: float) -> bool:
        away_hz = np.abs(self.frequency_hz - mains_hz)
        if away_hz.min() > 0.1:
            return False
        around = np.median(self.density[away_hz < 3])
        return bool(self.density[away_hz < 0.3].max() > _HUM_RATIO * around)


def welch(traces: Traces, top_hz: float) -> Spectrum:
    """Every window counts alike, and none spans two stretches."""
    size, padded = round(WINDOW_S * traces.rate_hz), round(_BINS_PER_HZ * traces.rate_hz)
    overlap, densities, windows = round(_OVERLAP * size), [], []
    for stretch in traces.stretches:
        tones_hz, density = signal.welch(stretch, traces.rate_hz, "hann", size, overlap, padded)
        densities.append(density)
        windows.append((len(stretch) - overlap) // (size - overlap))
    grid_hz = np.arange(1, round(top_hz * _BINS_PER_HZ) + 1) / _BINS_PER_HZ
    return Spectrum(grid_hz, np.interp(grid_hz, tones_hz, np.average(densities, 0, windows)))
