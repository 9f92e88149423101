"""Action potentials in a membrane potential."""

import math

import numpy as np

from dsp.compiled import Floats, Indices, kernel

LEVEL_MV = -20.0
_RISE_MV = 12.0  # above the last 2 ms: a slow drift through the level is no spike
_REARM_MV = 3.0
_POSSIBLE_MV = 150.0  # beyond this, either way, is an artefact and not a membrane
_FAST_S, _SLOW_S = 0.002, 0.1
_FAST, _SLOW, _SEEN, _ARMED = range(4)


@kernel
def _scan(
    block: Floats, state: Floats, level: float, fast_gain: float, slow_gain: float
) -> Indices:
    found = []
    for i in range(len(block)):
        for c in range(block.shape[1]):
            v = block[i, c]
            if not abs(v) < _POSSIBLE_MV:
                continue
            if v < level - _REARM_MV:
                state[c, _ARMED] = 1.0
            elif state[c, _ARMED] and v >= level and v - state[c, _FAST] > _RISE_MV:
                state[c, _ARMED] = 0.0
                if state[c, _SLOW] < level and state[c, _SEEN] * fast_gain >= 1:
                    found.append((i, c))
            fast, slow = fast_gain, slow_gain
            if state[c, _SEEN] * slow_gain < 1:  # plain means, until there is enough to forget
                state[c, _SEEN] += 1
                fast, slow = max(fast, 1 / state[c, _SEEN]), max(slow, 1 / state[c, _SEEN])
            state[c, _FAST] += fast * (v - state[c, _FAST])
            state[c, _SLOW] += slow * (v - state[c, _SLOW])
    out = np.empty((len(found), 2), np.int64)
    for k in range(len(found)):
        out[k, 0], out[k, 1] = found[k]
    return out


class SpikeDetector:
    """Finds fast upward crossings of `level_mv` on channels that rest below that level.

    A field potential, which wanders about zero, therefore never spikes.
    """

    def __init__(self, channels: int, rate_hz: float, level_mv: float = LEVEL_MV) -> None:
        self._level_mv = float(level_mv)
        self._gains = [-math.expm1(-1 / (tau_s * rate_hz)) for tau_s in (_FAST_S, _SLOW_S)]
        self._state = np.zeros((channels, 4))

    def restart(self) -> None:
        self._state[:] = 0.0

    def update(self, block_mv: Floats) -> Indices:
        """The (row, channel) of each spike in a block of (samples, channels)."""
        block_mv = np.ascontiguousarray(block_mv)
        return _scan(block_mv, self._state, self._level_mv, self._gains[0], self._gains[1])
