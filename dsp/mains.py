"""Mains hum: as terms of a least-squares fit, and cancelled as a signal runs."""

import numpy as np

from dsp.compiled import Floats, kernel

MAINS_HZ = (50.0, 60.0)
_HUM_MEMORY_S = 0.5


def line_and_hum(time_s: Floats, tones_hz: list[float]) -> Floats:
    """The columns 1 and t, and a sine and a cosine for each tone."""
    phases = 2 * np.pi * np.outer(time_s, tones_hz)
    return np.column_stack([np.ones(len(time_s)), time_s, np.sin(phases), np.cos(phases)])


@kernel
def _cancel(values: Floats, step_rad: Floats, gain: float, hum: np.ndarray, state: Floats) -> None:
    last, usual_change = state
    for i in range(len(values)):
        for k in range(len(hum)):
            hum[k] *= np.exp(1j * step_rad[k])
            values[i] -= hum[k].real
        change, last = values[i] - last, values[i]
        if np.isnan(change):
            continue
        limit = 2 * usual_change if usual_change > 0 else abs(change)
        usual_change += 10 * gain * (min(abs(change), limit) - usual_change)
        for k in range(len(hum)):
            hum[k] += gain * max(-limit, min(limit, change)) / (1 - np.exp(-1j * step_rad[k]))
    state[:] = last, usual_change


class ToneCanceller:
    """Tracks tones that advance by `step_rad` in each sample of `step_s`, and takes them off.

    It adds no delay. Errors are clipped, so that a spike or a change of state does not set it
    ringing as it would a notch.
    """

    def __init__(self, step_rad: Floats, step_s: float) -> None:
        self._step_rad, self._gain = step_rad, 2 * step_s / _HUM_MEMORY_S
        self._hum, self._state = np.zeros(len(step_rad), complex), np.array([np.nan, 0.0])

    def update(self, values: Floats) -> Floats:
        values = np.array(values, np.float64)
        _cancel(values, self._step_rad, self._gain, self._hum, self._state)
        return values
