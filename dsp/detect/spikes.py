"""Action potentials in a membrane potential: their upstrokes, and whether they come back down."""

import math

import numpy as np

from dsp.compiled import Floats, Indices, kernel

LEVEL_MV = -20.0
LONGEST_SPIKE_S = 0.05  # what has not come down this long after its upstroke is no spike

_RISE_MV = 12.0  # above the last 2 ms: a slow drift through the level is no spike
_REARM_MV = 3.0  # below the level
_RISE_OVER_MV = 4.0  # above the last 2 ms
_POSSIBLE_MV = 150.0  # beyond this, either way, is an artefact and not a membrane
_FAST_S, _SLOW_S, _LASTING_S = 0.002, 0.1, 3.0
_POLARISED_MV = -8.0  # a cell's lasting mean lies below this, and a field potential's does not
_MEAN_DEVIATIONS = 10.0  # by which a spike on a plateau stands out from the noise
_FALL_SHARE, _LEAST_FALL_MV = 1 / 3, 10.0
_NARROWEST_S = 0.0001  # from the upstroke until it is down
_TOP_SHARE, _FLAT_TOP_S, _TOP_TO_FALL = 0.1, 0.003, 12.0

_FAST, _SLOW, _LASTING, _NOISE, _SEEN, _ARMED, _AGE, _FOOT, _PEAK, _TOP_AGE = range(10)
_FIELDS = 10


@kernel
def _has_come_down(v: float, state: Floats, rate_hz: float) -> bool:
    """Follow the voltage after an upstroke. The age returns to zero once the outcome is clear."""
    age, state[_PEAK] = state[_AGE], max(state[_PEAK], v)
    height, fall = state[_PEAK] - state[_FOOT], state[_PEAK] - v
    if fall <= _TOP_SHARE * height:
        state[_TOP_AGE] = age
    if fall < max(_LEAST_FALL_MV, _FALL_SHARE * height):
        return False
    state[_AGE], top = 0.0, state[_TOP_AGE]
    is_square = top > _FLAT_TOP_S * rate_hz and top > _TOP_TO_FALL * (age - top)
    return age - 1 > _NARROWEST_S * rate_hz and not is_square


@kernel
def _scan(block: Floats, state: Floats, level: float, rate_hz: float) -> Indices:
    """The (row, channel, 0) of each upstroke, and the (row, channel, age) of each spike's fall."""
    fast_gain = -math.expm1(-1 / (_FAST_S * rate_hz))
    slow_gain = -math.expm1(-1 / (_SLOW_S * rate_hz))
    lasting_gain = -math.expm1(-1 / (_LASTING_S * rate_hz))
    longest = max(1.0, LONGEST_SPIKE_S * rate_hz - 1)
    found = []
    for i in range(len(block)):
        for c in range(block.shape[1]):
            v = block[i, c]
            possible = abs(v) < _POSSIBLE_MV
            age = state[c, _AGE]
            if age > 0:
                state[c, _AGE] = age + 1 if age <= longest else 0.0
                if possible and age <= longest and _has_come_down(v, state[c], rate_hz):
                    found.append((i, c, int(age)))
            if not possible:
                continue
            rise, mean = v - state[c, _FAST], state[c, _SLOW]
            is_cell = state[c, _LASTING] < max(_POLARISED_MV, level)
            if v < level - _REARM_MV or (is_cell and rise < _RISE_OVER_MV):
                state[c, _ARMED] = 1.0
            elif state[c, _ARMED] and v >= level and rise > _RISE_MV:
                stands_out = is_cell and rise > _MEAN_DEVIATIONS * state[c, _NOISE]
                if (mean < level or stands_out) and state[c, _SEEN] * fast_gain >= 1:
                    found.append((i, c, 0))
                    state[c, _ARMED], state[c, _AGE], state[c, _TOP_AGE] = 0.0, 1.0 * is_cell, 1.0
                    state[c, _FOOT], state[c, _PEAK] = state[c, _FAST], v
            fast, slow, lasting = fast_gain, slow_gain, lasting_gain
            if state[c, _SEEN] * lasting_gain < 1:  # plain means, until there is enough to forget
                state[c, _SEEN] += 1
                fast, slow = max(fast, 1 / state[c, _SEEN]), max(slow, 1 / state[c, _SEEN])
                lasting = 1 / state[c, _SEEN]
            state[c, _FAST] += fast * rise
            state[c, _SLOW] += slow * (v - mean)
            state[c, _NOISE] += slow * (min(abs(rise), _RISE_MV) - state[c, _NOISE])
            state[c, _LASTING] += lasting * (v - state[c, _LASTING])
    out = np.empty((len(found), 3), np.int64)
    for k in range(len(found)):
        out[k, 0], out[k, 1], out[k, 2] = found[k]
    return out


class SpikeDetector:
    """Finds fast rises to `level_mv` or beyond, and follows each until it has come down.

    The channel must lie below that level on average, or else be a quiet plateau of a cell that was
    polarised over the last seconds. A field potential, which wanders about zero, never spikes.
    """

    def __init__(self, channels: int, rate_hz: float, level_mv: float = LEVEL_MV) -> None:
        self._level_mv, self._rate_hz = float(level_mv), float(rate_hz)
        self._state = np.zeros((channels, _FIELDS))

    def restart(self) -> None:
        self._state[:] = 0.0

    def update(self, block_mv: Floats) -> Indices:
        """The (row, channel) of each upstroke in a block of (samples, channels), at once."""
        found = self.follow(block_mv)
        return found[found[:, 2] == 0, :2] if len(found) else found[:, :2]

    def follow(self, block_mv: Floats) -> Indices:
        """Use in place of `update`, to learn also which upstrokes were those of spikes.

        Gives (row, channel, age). An age of zero is an upstroke. Any other is a spike that has
        come down, so many samples after its upstroke.
        """
        return _scan(np.ascontiguousarray(block_mv), self._state, self._level_mv, self._rate_hz)
