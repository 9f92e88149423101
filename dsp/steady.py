"""The mean and the spectrum of each stretch in which a model was left alone."""

from typing import NamedTuple

import numpy as np

from dsp.compiled import Floats
from dsp.overview import Thinned

_SETTLING = 0.3  # of a stretch, which is left out after a change of the current
_JUMP_PA = 0.5  # from one sample to the next
_WIDEST_MV = 4.0  # a stretch that spans more holds a spike, or a jump between states
_BANDS, _MOST_STRETCHES = 40, 1000
_FIRST_TONE = 2  # the taper mixes the one below with the trend
_HIGHEST = 0.2  # of the sample rate, above which aliasing adds to the power


class SteadyStretch(NamedTuple):
    """`time_s` is its middle, and `density` is in mV²/Hz, for each band."""

    time_s: float
    voltage_mv: float
    current_pa: float
    density: Floats


class SteadyStretches:
    """Keeps an even sample of them. The bands are evenly spaced in the log of the frequency."""

    def __init__(self, rate_hz: float, length_s: float) -> None:
        self._rate_hz, self._length = rate_hz, round(length_s * rate_hz)
        count = round(_HIGHEST * self._length)
        self.tones_hz = np.arange(_FIRST_TONE, count) / length_s
        edges = np.geomspace(_FIRST_TONE, count, _BANDS + 1)[:-1].round().astype(int)
        self._firsts = np.unique(edges) - _FIRST_TONE
        self.kept: Thinned[SteadyStretch] = Thinned(_MOST_STRETCHES)
        self._waiting, self._stop = np.empty((0, 2)), 0
        self._calm_from = 0

    def in_bands(self, values: Floats) -> Floats:
        """The mean in each band of values at `tones_hz`."""
        sizes = np.diff(self._firsts, append=len(values))
        return np.asarray(np.add.reduceat(values, self._firsts) / sizes)

    def add(self, start: int, voltage_mv: Floats, current_pa: Floats) -> None:
        earlier = self._waiting if start == self._stop else self._waiting[:0]
        samples = np.vstack([earlier, np.column_stack([voltage_mv, current_pa])])
        self._stop, first = start + len(voltage_mv), start - len(earlier)
        self._calm_from = max(self._calm_from, first)
        jumps = first + 1 + np.flatnonzero(np.abs(np.diff(samples[:, 1])) > _JUMP_PA)
        for jump in [*jumps.tolist(), self._stop]:
            while self._calm_from + self._length <= jump:
                row = self._calm_from - first
                self._measure(samples[row : row + self._length])
                self._calm_from += self._length
            if jump < self._stop:
                self._calm_from = jump + round(_SETTLING * self._length)
        self._waiting = samples[min(self._calm_from, self._stop - 1) - first :]

    def _measure(self, samples: Floats) -> None:
        voltage_mv, index = samples[:, 0], np.arange(self._length)
        if not np.ptp(voltage_mv) < _WIDEST_MV:
            return
        taper = np.hanning(self._length)
        left = voltage_mv - np.polyval(np.polyfit(index, voltage_mv, 1), index)
        power = np.abs(np.fft.rfft(taper * left)[_FIRST_TONE:][: len(self.tones_hz)]) ** 2
        density = self.in_bands(2 * power / (self._rate_hz * taper @ taper))
        time_s = (self._calm_from + self._length / 2) / self._rate_hz
        mean_mv, mean_pa = samples.mean(axis=0).tolist()
        self.kept.extend([SteadyStretch(time_s, mean_mv, mean_pa, density)])
