"""Welch's spectrum, as in Valencia et al. (2013), Spectral Analysis."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from dsp.compiled import Floats
from dsp.rhythm.bands import Band
from dsp.rhythm.retrospective.traces import Traces

WINDOW_S, _OVERLAP, _BINS_PER_HZ = 4.0, 0.8, 10
_HUM_RATIO = 5.0  # times the density around it
_PEAK_RATIO, _SMOOTHING = 1.5, 0.08  # the second is a share of the frequency, to either side
_LOW_PEAK_RATIO = 2.2  # near 0 Hz, the window itself bends a power law by up to a factor of 2


@dataclass(frozen=True)
class Spectrum:
    """`density` is in the signal's unit squared per hertz."""

    frequency_hz: Floats
    density: Floats

    def band_power(self, band: Band) -> float:
        """The mean density within the band, which is how the paper defines its power."""
        within = (self.frequency_hz >= band[0]) & (self.frequency_hz <= band[1])
        return float(self.density[within].mean())

    def has_peak(self, band: Band) -> bool:
        """Whether some part of the band rises above the power law that joins its two ends."""
        tones_hz = np.geomspace(0.8 * band[0], min(1.2 * band[1], self.frequency_hz[-1]), 24)
        around = (
            np.abs(self.frequency_hz - f) < _SMOOTHING * f + 0.5 / _BINS_PER_HZ for f in tones_hz
        )
        levels = np.log([self.density[near].mean() for near in around])
        ratio = _PEAK_RATIO if band[0] > 2 / WINDOW_S else _LOW_PEAK_RATIO
        power_law = np.linspace(levels[0], levels[-1], len(levels))
        return bool((levels - power_law).max() > np.log(ratio))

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
