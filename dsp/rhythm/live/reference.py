"""The zero-phase reference from which the live phase learns. It is known a few seconds late.

It is the analytic signal after a second-order Butterworth band-pass from f_1 to f_2, run both ways.
At a positive frequency f, and read a time `lead` ahead, the response is 2 H:

    H(f) = exp(2πi f lead) / (1 + u⁴)        u = (f² - f_1 f_2) / (f (f_2 - f_1))

Until there is a signal to learn from, a typical field potential is assumed, with the spectrum

    S(f) ∝ 1 / (1 + m²) + 0.005 / (0.01 + m²) + 0.0003        m = f / (2.5 f_1)

It is flat up to a knee and falls beyond, with some drift and white noise.
"""

import numpy as np

from dsp.compiled import Floats
from dsp.rhythm.bands import Band
from dsp.rhythm.live.history import SignalHistory

_REACH_PERIODS = 1.2  # of the zero-phase filter to either side, in periods of the band's lower edge
_LEAST_REACH_TICKS = 20
_KNEE, _DRIFT_POWER, _WHITE_POWER = 2.5, 0.005, 0.0003


class ZeroPhaseReference:
    """Gives four *targets*: the real and imaginary parts at each of two `leads`.

    The leads are in ticks after the middle of the newest tick.
    """

    def __init__(self, band: Band, tick_s: float, leads: tuple[float, float]) -> None:
        self._low, self._high = band[0] * tick_s, band[1] * tick_s
        self._leads = np.array(leads)[:, None]
        slowest = min(self._low, (self._high - self._low) / 2)
        self.reach = max(_LEAST_REACH_TICKS, round(_REACH_PERIODS / slowest))
        size, lags = 16 * self.reach, np.arange(-self.reach, self.reach + 1)
        taps = np.fft.ifft(2 * self._response(np.arange(1, size // 2) / size), size)
        taps = (taps * np.exp(2j * np.pi * np.arange(size) / size))[:, -lags]  # bin 0 was left out
        # Cutting the filter short would let a little of an offset or a drift through.
        taps -= taps.mean(axis=1, keepdims=True) + np.outer(taps @ lags, lags) / (lags @ lags)
        self._taps = np.ascontiguousarray(taps.T).view(np.float64)

    def targets(self, windows: Floats) -> Floats:
        """The targets for rows of 2 × reach + 1 levels, each centred on its tick."""
        return (windows - windows[:, self.reach, None]) @ self._taps

    def expected_products(self, history: SignalHistory) -> Floats:
        """The mean products of steps and targets under the spectrum S, at a scale of 1."""
        tones = np.geomspace(self._low / 100, 0.5, 3000)
        m = tones / (_KNEE * self._low)
        power = np.gradient(tones) * (1 / (1 + m**2) + _DRIFT_POWER / (1e-2 + m**2) + _WHITE_POWER)
        power /= power @ history.scale_gain(tones)
        now, later = self._response(tones)
        rows = np.vstack([history.responses(tones), now, -1j * now, later, -1j * later])
        return ((rows * power) @ rows.conj().T).real

    def _response(self, tones: Floats) -> np.ndarray:
        detuning = (tones**2 - self._low * self._high) / (tones * (self._high - self._low))
        return np.exp(2j * np.pi * tones * self._leads) / (1 + detuning**4)
