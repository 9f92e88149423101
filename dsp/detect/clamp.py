"""Tells voltage clamp from current clamp, by the voltage and the measured current alone.

A membrane rounds off whatever current it is given, and wanders. A clamped voltage does neither.
"""

import math

import numpy as np

from dsp.compiled import Floats, in_place_kernel, inner_kernel, mean
from dsp.detect.corners import find_corner, is_commanded
from dsp.filters import Decimator
from dsp.recent import RecentSamples

LOWEST_RATE_HZ = 500.0  # in slower samples, a membrane too seems to follow at once

_BIN_S = 0.001  # all lengths below are in such bins
_KEPT = 5120
_POSSIBLE_MV, _ROUNDING = 200.0, 1e-4
_FLAT, _LONG_FLAT, _JUMP, _SLOW_JUMP = 7, 40, 2, 6
_LEAST_STEP_MV, _FLAT_SHARE = 3.0, 0.05
_MOVED_MV, _MOVE = 0.25, 10  # a corner is looked for each time that the voltage has moved so far
_HELD, _HELD_PARTS, _LEAST_RESPONSE_PA, _HELD_MV_PER_PA = 100, 5, 20.0, 0.0005
_BEND, _BENDS_IN_A_ROW, _LEAST_BEND_MV = 20, 4, 0.03

_CLAMPED, _NOISE_MV, _LEVEL_MV, _BENDS, _COUNT = range(5)
_NOTHING, _COMMAND, _MEMBRANE = 0, -1, -2  # any other finding is the length of a corner's stretch


@inner_kernel
def _span(values: Floats) -> float:
    low = high = values[0]
    for value in values:
        if np.isnan(value):
            return np.nan
        low, high = min(low, value), max(high, value)
    return high - low


@inner_kernel
def _is_clean(values: Floats) -> bool:
    """Whether they lie on a straight line, to within rounding."""
    straight = 0
    for i in range(2, len(values)):
        straight += abs(values[i] - 2 * values[i - 1] + values[i - 2]) < _ROUNDING
    return straight == len(values) - 2


@inner_kernel
def _is_square(voltage_mv: Floats, jump: int, flat: int) -> bool:
    """Whether the voltage left one flat level for another in `jump` bins, `flat` bins ago."""
    size_mv = abs(voltage_mv[-flat] - voltage_mv[-flat - jump - 1])
    return (
        size_mv > _LEAST_STEP_MV
        and _span(voltage_mv[-flat:]) < _FLAT_SHARE * size_mv
        and _span(voltage_mv[-flat - jump - _FLAT : -flat - jump]) < _FLAT_SHARE * size_mv
    )


@inner_kernel
def _is_transient(current_pa: Floats) -> bool:
    """Whether the current of a slow step overshoots and dies away, as through a resistance."""
    start, last_pa = len(current_pa) - _FLAT - _SLOW_JUMP, current_pa[-1]
    peak = (
        start + 1
        if abs(current_pa[start + 1] - last_pa) > abs(current_pa[start] - last_pa)
        else start
    )
    size_pa = current_pa[peak] - last_pa
    overshoots = size_pa * (last_pa - current_pa[start - _FLAT]) > 0
    for i in range(peak, peak + 3):
        overshoots &= 0.1 < (current_pa[i + 1] - last_pa) / (current_pa[i] - last_pa) < 0.8
    return overshoots and abs(size_pa) > 10 * _span(current_pa[-_FLAT:])


@inner_kernel
def _is_step(voltage_mv: Floats, current_pa: Floats) -> bool:
    """Whether the voltage has just made a step that only a clamp could make."""
    quick = _is_square(voltage_mv, _JUMP, _FLAT)
    if quick or (_is_square(voltage_mv, _SLOW_JUMP, _FLAT) and _is_transient(current_pa)):
        # A brief pulse of current, or a synapse, may also leave a cell flat for a moment.
        before_pa = current_pa[-2 * _FLAT - _SLOW_JUMP : -_FLAT - _SLOW_JUMP]
        square = abs(mean(current_pa[-_FLAT:]) - mean(before_pa)) > 2 * _span(before_pa)
    else:
        square = _is_square(voltage_mv, _JUMP, _LONG_FLAT)
    if not square:
        return False
    # Of the two, the one without noise is the command.
    before = slice(-2 * _FLAT - _SLOW_JUMP, -_FLAT - _SLOW_JUMP)
    if _is_clean(current_pa[before]) or _is_clean(current_pa[-_FLAT:]):
        return _is_clean(voltage_mv[before]) and _is_clean(voltage_mv[-_FLAT:])
    return True


@inner_kernel
def _part_mean(values: Floats, parts_ago: int, size: int) -> float:
    """The last part is 1 part ago."""
    return mean(values[len(values) - parts_ago * size :][:size])


@inner_kernel
def _span_of_parts(values: Floats, nearest: int) -> float:
    """Of the means of the parts from `nearest` to _HELD_PARTS parts ago."""
    low, high = np.inf, -np.inf
    for parts_ago in range(nearest, _HELD_PARTS + 1):
        value = _part_mean(values, parts_ago, _HELD)
        if np.isnan(value):
            return np.nan
        low, high = min(low, value), max(high, value)
    return high - low


@inner_kernel
def _is_held(voltage_mv: Floats, current_pa: Floats) -> bool:
    """Whether the current has changed by much, and the voltage by less than any cell's would."""
    change_pa = _span_of_parts(current_pa, 2)
    change_mv = _span_of_parts(voltage_mv, 1)
    return change_pa > _LEAST_RESPONSE_PA and change_mv < _HELD_MV_PER_PA * change_pa


@inner_kernel
def _bend(values: Floats) -> float:
    first, last = _part_mean(values, 3, _BEND), _part_mean(values, 1, _BEND)
    return abs(first - 2 * _part_mean(values, 2, _BEND) + last)


@inner_kernel
def _jitter(values: Floats) -> float:
    total = 0.0
    for i in range(1, len(values)):
        total += abs(values[i] - values[i - 1])
    return total / (len(values) - 1)


@inner_kernel
def _look(voltage_mv: Floats, current_pa: Floats, state: Floats) -> int:
    """What the traces show that end with the latest bin."""
    state[_COUNT] += 1
    if _is_step(voltage_mv, current_pa):
        state[_BENDS], state[_NOISE_MV] = -3, _span(voltage_mv[-_FLAT:])
        return _NOTHING if state[_CLAMPED] else _COMMAND
    if state[_COUNT] % _MOVE:
        return _NOTHING
    if state[_CLAMPED]:
        if state[_COUNT] % _BEND == 0:
            bent = _bend(voltage_mv) > max(_LEAST_BEND_MV, state[_NOISE_MV] / 2)
            steady = _bend(current_pa) <= 1.5 * _jitter(current_pa[-3 * _BEND :]) + _ROUNDING
            state[_BENDS] = state[_BENDS] + 1 if state[_BENDS] < 0 or (bent and steady) else 0
        return _MEMBRANE if state[_BENDS] >= _BENDS_IN_A_ROW else _NOTHING
    state[_BENDS], state[_NOISE_MV] = 0, _span(voltage_mv[-_FLAT:])
    if state[_COUNT] % _HELD == 0 and _is_held(voltage_mv, current_pa):
        return _COMMAND
    level_mv = mean(voltage_mv[-_MOVE:])
    if abs(level_mv - state[_LEVEL_MV]) < _MOVED_MV:
        return _NOTHING
    state[_LEVEL_MV] = level_mv
    return find_corner(voltage_mv)


@in_place_kernel
def _scan(voltage_mv: Floats, current_pa: Floats, first: int, state: Floats) -> tuple[int, int]:
    """The next finding from the bin `first` on, and the bin after it."""
    for stop in range(first + 1, len(voltage_mv) + 1):
        if abs(voltage_mv[stop - 1]) < _POSSIBLE_MV:
            found = _look(voltage_mv[stop - _KEPT : stop], current_pa[stop - _KEPT : stop], state)
            if found:
                return found, stop
    return _NOTHING, len(voltage_mv)


class ClampDetector:
    """Takes a cell to be in current clamp until the signals show otherwise."""

    def __init__(self, rate_hz: float) -> None:
        self._size = max(1, round(_BIN_S * rate_hz))
        self._bin_s = self._size / rate_hz
        self._bins, self._history = Decimator(self._size, 2), RecentSamples(2, _KEPT)
        self._state = np.zeros(5)
        self.restart(0)
        _scan(np.empty(0), np.empty(0), 0, self._state)  # compile now

    def restart(self, start: int, *, keep_mode: bool = False) -> None:
        """The next sample has index `start`. An amplifier keeps its mode from sweep to sweep."""
        self._bins.restart(start)
        self._history.restart(self._bins.next_output)
        self._state[_LEVEL_MV:] = math.nan, 0.0, 0.0
        self._state[_CLAMPED] *= keep_mode

    def update(self, samples: Floats) -> list[tuple[int, bool]]:
        """Take (samples, 2) of mV and pA. For each change of mode, give the index before which the
        samples showed it, and whether the voltage is now clamped."""
        means = self._bins.update(samples)
        if not len(means):
            return []
        self._history.extend(means)
        end, changes = self._bins.next_output, []
        voltage_mv, current_pa = self._history.before(end, _KEPT + len(means))
        stop = _KEPT
        while stop < len(voltage_mv):
            found, stop = _scan(voltage_mv, current_pa, stop, self._state)
            stretch = slice(stop - found, stop)
            if found in (_COMMAND, _MEMBRANE) or (
                found and is_commanded(voltage_mv[stretch], current_pa[stretch], self._bin_s)
            ):
                self._state[_CLAMPED] = clamped = found != _MEMBRANE
                changes.append(((end - len(voltage_mv) + stop) * self._size, clamped))
        return changes
