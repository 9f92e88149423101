"""Reduces a signal to a level and a fast power for each tick of about 10 ms.

A tick is made of about ten *parts*, which are means of samples with the mains hum taken off. The
level is the mean of the middle half of the parts. The fast power is the mean square of their second
differences.
"""

import math

import numpy as np

from dsp.compiled import Floats, in_place_kernel, mean
from dsp.filters import Decimator
from dsp.hum import HumCanceller

_TICK_S, _PARTS = 0.01, 10


@in_place_kernel
def _reduce(parts: Floats, state: Floats, ordered: Floats, out: Floats) -> None:
    """`state` holds the two parts before these, and `ordered` is room for the parts of a tick."""
    size = len(ordered)
    # The middle of the sorted values: nearly as steady as a mean, and blind to a spike.
    trim = (size + 1) // 4 if size > 3 else 0
    for tick in range(len(out)):
        power, missing = 0.0, False
        for i in range(size):
            value, place = parts[tick * size + i], i
            bend = value - 2 * state[1] + state[0]
            state[0], state[1] = state[1], value
            power += 0.0 if math.isnan(bend) else bend**2
            missing |= math.isnan(value)
            while place and ordered[place - 1] > value:
                ordered[place], place = ordered[place - 1], place - 1
            ordered[place] = value
        out[tick, 0] = np.nan if missing else mean(ordered[trim : size - trim])
        out[tick, 1] = np.nan if missing else power / size


class Ticker:
    """Tick k covers samples [k × size, (k + 1) × size). A tick with a missing sample is NaN.

    `parts` has a row for each tick of the last update.
    """

    def __init__(self, rate_hz: float) -> None:
        factor = max(1, int(_TICK_S * rate_hz / _PARTS))
        self._parts = max(1, round(_TICK_S * rate_hz / factor))
        self.size = factor * self._parts
        self._decimator = Decimator(factor, 1)
        self._hum = HumCanceller(rate_hz / factor)
        self.restart(0)

    def restart(self, start: int) -> None:
        self._decimator.restart(start)
        self.next_tick, filled = divmod(self._decimator.next_output, self._parts)
        self._rest: Floats = np.full(filled, np.nan)
        self._state = np.full(2, np.nan)
        self._hum.restart()

    def update(self, samples: Floats) -> Floats:
        """The level and the fast power of each tick that these samples complete, as (ticks, 2)."""
        parts = self._decimator.update(samples[:, None]).ravel()
        parts = np.concatenate((self._rest, self._hum.update(parts)))
        out = np.empty((len(parts) // self._parts, 2))
        _reduce(parts, self._state, np.empty(self._parts), out)
        self._rest = parts[len(out) * self._parts :]
        self.parts = parts[: len(out) * self._parts].reshape(len(out), self._parts)
        self.next_tick += len(out)
        return out
