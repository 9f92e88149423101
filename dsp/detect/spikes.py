"""Action potentials in a membrane potential: their upstrokes, and whether they come back down."""

import math

import numpy as np

from dsp.compiled import Floats, Indices, in_place_kernel, inner_kernel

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
_NONE = np.empty((0, 3), np.int64)


@inner_kernel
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


@inner_kernel
def _is_cell(lasting_mv: float, level_mv: float) -> bool:
    return lasting_mv < max(_POLARISED_MV, level_mv)


@inner_kernel
def _event(v: float, state: Floats, level: float, rate_hz: float, found: Indices) -> None:
    """Follow one channel for one sample. Set found[0] to the age of a spike that has come down,
    and found[1] to zero at an upstroke."""
    possible, age = abs(v) < _POSSIBLE_MV, state[_AGE]
    if age > 0:
        recent = age <= max(1.0, LONGEST_SPIKE_S * rate_hz - 1)
        state[_AGE] = age + 1 if recent else 0.0
        if possible and recent and _has_come_down(v, state, rate_hz):
            found[0] = int(age)
    rise, is_cell = v - state[_FAST], _is_cell(state[_LASTING], level)
    if possible and state[_ARMED] and v >= level and rise > _RISE_MV:
        stands_out = is_cell and rise > _MEAN_DEVIATIONS * state[_NOISE]
        if (state[_SLOW] < level or stands_out) and state[_SEEN] * _gain(_FAST_S, rate_hz) >= 1:
            found[1] = 0
            state[_ARMED], state[_AGE], state[_TOP_AGE] = 0.0, 1.0 * is_cell, 1.0
            state[_FOOT], state[_PEAK] = state[_FAST], v


@inner_kernel
def _gain(time_s: float, rate_hz: float) -> float:
    return -math.expm1(-1 / (time_s * rate_hz))


@in_place_kernel
def _scan(
    block: Floats, first: int, state: Floats, level: float, rate_hz: float, found: Indices
) -> int:
    """Follow the rows from `first` on, and stop after one that has set any of `found`. Return that
    row, or else the number of rows. `state` is (fields, channels), so that the loops vectorise."""
    fast_gain, slow_gain = _gain(_FAST_S, rate_hz), _gain(_SLOW_S, rate_hz)
    lasting_gain = _gain(_LASTING_S, rate_hz)
    fast, slow, lasting, noise = state[_FAST], state[_SLOW], state[_LASTING], state[_NOISE]
    seen, armed, age = state[_SEEN], state[_ARMED], state[_AGE]
    for i in range(first, len(block)):
        row, stirring, any_found = block[i], False, False
        for c in range(len(row)):
            stirring |= (age[c] > 0) | (row[c] - fast[c] > _RISE_MV)
        for c in range(len(row) if stirring else 0):
            _event(row[c], state[:, c], level, rate_hz, found[c])
            any_found |= found[c, 0] >= 0 or found[c, 1] >= 0
        for c in range(len(row)):
            v = row[c]
            if abs(v) < _POSSIBLE_MV:
                rise = v - fast[c]
                if (v < level - _REARM_MV) | (_is_cell(lasting[c], level) & (rise < _RISE_OVER_MV)):
                    armed[c] = 1.0
                young = seen[c] * lasting_gain < 1  # plain means, until there is enough to forget
                seen[c] += young
                least = 1 / seen[c] if young else lasting_gain
                fast[c] += max(fast_gain, least) * rise
                slow[c] += max(slow_gain, least) * (v - slow[c])
                noise[c] += max(slow_gain, least) * (min(abs(rise), _RISE_MV) - noise[c])
                lasting[c] += least * (v - lasting[c])
        if any_found:
            return i
    return len(block)


class SpikeDetector:
    """Finds fast rises to `level_mv` or beyond, and follows each until it has come down.

    The channel must lie below that level on average, or else be a quiet plateau of a cell that was
    polarised over the last seconds. A field potential, which wanders about zero, never spikes.
    """

    def __init__(self, channels: int, rate_hz: float, level_mv: float = LEVEL_MV) -> None:
        self._level_mv, self._rate_hz = float(level_mv), float(rate_hz)
        self._state = np.zeros((_FIELDS, channels))
        self._found = np.full((channels, 2), -1, np.int64)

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
        block_mv, row, events = np.ascontiguousarray(block_mv), -1, []
        given = self._state, self._level_mv, self._rate_hz, self._found
        while (row := _scan(block_mv, row + 1, *given)) < len(block_mv):
            events += [(row, c, self._found[c, k]) for c, k in np.argwhere(self._found >= 0)]
            self._found[:] = -1
        return np.array(events, np.int64) if events else _NONE
