"""The zero-phase answer, which is known a few seconds late, and a guess at it for the start."""

import numpy as np

from dsp.compiled import Floats
from dsp.rhythm.bands import Band
from dsp.rhythm.live.history import SignalHistory

_REACH = 1.2  # of the zero-phase filter to either side, in periods of the band's lower edge
_SHORTEST = 20  # ticks
_KNEE, _DRIFT, _FLOOR = 2.5, 0.005, 0.0003


class Teacher:
    """The answer is the analytic signal after a second-order Butterworth band-pass, run both
    ways. Its four columns are the real and imaginary parts at each of two `leads`, in ticks after
    the middle of the newest tick."""

    def __init__(self, band: Band, tick_s: float, leads: tuple[float, float]) -> None:
        self._low, self._high = band[0] * tick_s, band[1] * tick_s
        self._leads = np.array(leads)[:, None]
        self.reach = max(_SHORTEST, round(_REACH / min(self._low, (self._high - self._low) / 2)))
        size, lags = 16 * self.reach, np.arange(-self.reach, self.reach + 1)
        taps = np.fft.ifft(2 * self._response(np.arange(1, size // 2) / size), size)
        taps = (taps * np.exp(2j * np.pi * np.arange(size) / size))[:, -lags]  # bin 0 was left out
        # Cutting the filter short would let a little of an offset or a drift through.
        taps -= taps.mean(axis=1, keepdims=True) + np.outer(taps @ lags, lags) / (lags @ lags)
        self._taps = np.ascontiguousarray(taps.T).view(np.float64)

    def answers(self, windows: Floats) -> Floats:
        """For rows of 2 × reach + 1 levels, each centred on its tick."""
        return (windows - windows[:, self.reach, None]) @ self._taps

    def expected_products(self, history: SignalHistory) -> Floats:
        """The mean products of steps and answers, at a scale of 1, for a typical field potential:
        flat up to the middle of the band and falling beyond, with some drift and white noise."""
        tones = np.geomspace(self._low / 100, 0.5, 3000)
        middle = tones / (_KNEE * self._low)
        power = np.gradient(tones) * (1 / (1 + middle**2) + _DRIFT / (1e-2 + middle**2) + _FLOOR)
        power /= power @ history.scale_gain(tones)
        now, later = self._response(tones)
        rows = np.vstack([history.responses(tones), now, -1j * now, later, -1j * later])
        return ((rows * power) @ rows.conj().T).real

    def _response(self, tones: Floats) -> np.ndarray:
        detuning = (tones**2 - self._low * self._high) / (tones * (self._high - self._low))
        return np.exp(2j * np.pi * tones * self._leads) / (1 + detuning**4)
