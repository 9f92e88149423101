"""Reduces a signal to a level and a fast power for each tick of about 10 ms."""

import numpy as np

from dsp.compiled import Floats, kernel
from dsp.filters import Decimator

_TICK_S, _PARTS = 0.01, 10
_MAINS_HZ, _HUM_S = (50.0, 60.0), 0.5


@kernel
def cancel_hum(parts: Floats, turn: Floats, gain: float, hum: np.ndarray, state: Floats) -> None:
    """Track each mains tone and take it off, in place. Errors are clipped, so that a spike or a
    change of state does not set it ringing as it would a notch."""
    for i in range(len(parts)):
        for k in range(len(hum)):
            hum[k] *= np.exp(1j * turn[k])
            parts[i] -= hum[k].real
        change, state[0] = parts[i] - state[0], parts[i]
        if np.isnan(change):
            continue
        limit = 2 * state[1] if state[1] > 0 else abs(change)
        state[1] += 10 * gain * (min(abs(change), limit) - state[1])
        for k in range(len(hum)):
            hum[k] += gain * max(-limit, min(limit, change)) / (1 - np.exp(-1j * turn[k]))


@kernel
def _reduce(parts: Floats, size: int, state: Floats) -> Floats:
    out = np.empty((len(parts) // size, 2))
    bends = np.empty(size)
    for tick in range(len(out)):
        values = parts[tick * size : (tick + 1) * size]
        for i in range(size):
            bends[i] = (values[i] - 2 * state[1] + state[0]) ** 2
            state[0], state[1] = state[1], values[i]
        if np.isnan(values.sum()):
            out[tick] = np.nan
            continue
        # The middle of the sorted values: nearly as steady as a mean, and blind to a spike.
        trim = (size + 1) // 4 if size > 3 else 0
        out[tick, 0] = np.sort(values)[trim : size - trim].mean()
        out[tick, 1] = np.nansum(bends) / size
    return out


class Ticker:
    """Tick k covers samples [k × size, (k + 1) × size). A tick with a missing sample is NaN."""

    def __init__(self, rate_hz: float) -> None:
        factor = max(1, int(_TICK_S * rate_hz / _PARTS))
        self._parts = max(1, round(_TICK_S * rate_hz / factor))
        self.size = factor * self._parts
        self._decimator = Decimator(factor, 1)
        part_s = factor / rate_hz
        self._turn = 2 * np.pi * part_s * np.array([f for f in _MAINS_HZ if f * part_s < 0.45])
        self._gain = 2 * part_s / _HUM_S
        self.restart(0)

    def restart(self, start: int) -> None:
        self._decimator.restart(start)
        self.next_tick, filled = divmod(self._decimator.next_output, self._parts)
        self._rest: Floats = np.full(filled, np.nan)
        self._state = np.full(2, np.nan)
        self._hum, self._hum_state = np.zeros(len(self._turn), complex), np.array([np.nan, 0.0])

    def update(self, samples: Floats) -> Floats:
        """(ticks, 2) of level and fast power."""
        parts = self._decimator.update(samples[:, None]).ravel()
        cancel_hum(parts, self._turn, self._gain, self._hum, self._hum_state)
        parts = np.concatenate((self._rest, parts))
        out = _reduce(parts, self._parts, self._state)
        self._rest = parts[len(out) * self._parts :]
        self.next_tick += len(out)
        return out
