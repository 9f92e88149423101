"""Describes the past at each tick: finely for the last moments, and coarsely for long ago.

The past is cut at *knots*, whose ages grow by about 22% each. With P the period of the band's lower
edge, the signal x also gives a scale, through exponential means of these time constants:

    level = mean of x (0.1 P)             smooth = mean of x - level (0.006 P)
    local = mean of smooth² (0.3 P)       usual = mean of min(local, 3 usual) (9 P)

    scale = √(0.7 local + 0.3 usual)
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.compiled import Floats, Indices, assign, inner_kernel, kernel

_KNOT_GROWTH = 0.22  # each knot is this much older than the last
# In periods of the band's lower edge, which is 3.3 s for the slow oscillation.
_LONGEST_GAP, _LEVEL_TAU, _SMOOTH_TAU, _LOCAL_TAU, _USUAL_TAU = 0.15, 0.1, 0.006, 0.3, 9.0
_JUMP_RMS, _EXCURSION_RMS = 10.0, 30.0  # an artefact, from the last tick and from the level
_MOST_POWER = 3.0  # the most that counts towards the usual power, in multiples of it
_COLLAPSE = 60.0  # once the power has fallen by this factor, the past only misleads
_USUAL_SHARE = 0.3  # of the scale; the rest is the local power


class Past(NamedTuple):
    """One row for each tick. A tick that is missing repeats the last row that was not.

    Each three neighbouring knots span a triangular mean. `steps` are the differences between these
    means, newest first, so an offset leaves no mark on them. `depth` counts the ticks since the
    last break, and `missing` those since the last good tick. `recent_gap` rises with `missing`, and
    falls by two for each tick after the gap. `scale` is the signal's recent RMS.
    """

    steps: Floats
    depth: Indices
    missing: Indices
    recent_gap: Floats
    scale: Floats


@inner_kernel
def _append(sums: Floats, depth: int, total: float, level: float) -> float:
    """Add to a ring of running sums of the running `total`, which is returned."""
    total += level
    place = (depth + 1) % len(sums)
    sums[place] = sums[place - 1] + total
    if place == len(sums) - 1:  # take off a line, which no mean can see, before the sums grow
        last = sums[place]
        for k in range(len(sums)):
            sums[k] -= last + total * (k - place)
        return 0.0
    return total


@inner_kernel
def _fill_steps(sums: Floats, depth: int, knots: Indices, steps: Floats) -> None:
    """A triangular mean is twice the second divided difference of the sums."""
    place, newer_slope, newer_mean = depth % len(sums), 0.0, 0.0
    for k in range(len(knots) - 1):
        if knots[k + 1] > depth:
            break
        slope = (sums[place - knots[k]] - sums[place - knots[k + 1]]) / (knots[k + 1] - knots[k])
        mean = 2 * (newer_slope - slope) / (knots[k + 1] - knots[k - 1]) if k else 0.0
        if k > 1:
            steps[k - 2] = newer_mean - mean
        newer_slope, newer_mean = slope, mean


@kernel
def _describe(
    levels: Floats, knots: Indices, period: float, sums: Floats, state: Floats, count: Indices
) -> Past:
    origin, total, last, level, smooth, local, usual, variance, recent_gap = state
    depth, missing, stuck = count
    steps = np.zeros((len(levels), len(knots) - 3))
    recent_gaps, scales = np.empty(len(levels)), np.empty(len(levels))
    depths, gaps = np.empty(len(levels), np.int64), np.empty(len(levels), np.int64)
    for i in range(len(levels)):
        if depth == 0 or missing + stuck > _LONGEST_GAP * period or not _COLLAPSE * local >= usual:
            origin, depth, missing, stuck, sums[0] = levels[i], 0, 0, 0, 0.0
            total = last = level = smooth = local = usual = variance = recent_gap = 0.0
        x, rms = levels[i] - origin, math.sqrt(variance)
        settled = depth > _LONGEST_GAP * period
        artefact = abs(x - last) > _JUMP_RMS * rms or abs(x - level) > _EXCURSION_RMS * rms
        if np.isnan(x) or (artefact and settled):
            missing += 1
        else:
            for left in range(missing, -1, -1):  # a straight line across the gap
                total = _append(sums, depth, total, x - (x - last) * left / (missing + 1))
                depth += 1
            last, missing, stuck = x, 0, stuck + 1 if x == last else 0
            level += (x - level) / max(2.0, _LEVEL_TAU * period)
            smooth += (x - level - smooth) / max(1.0, _SMOOTH_TAU * period)
            local += (smooth**2 - local) / min(depth, _LOCAL_TAU * period)
            if depth <= _LOCAL_TAU * period:
                usual = local
            usual += (min(local, _MOST_POWER * usual) - usual) / min(depth, _USUAL_TAU * period)
            away = min(abs(x - level), _JUMP_RMS / 2 * rms) if settled else x - level
            variance += (away**2 - variance) / min(depth, _USUAL_TAU * period)
        _fill_steps(sums, depth, knots, steps[i])
        recent_gap = max(missing, recent_gap - 2)
        depths[i], gaps[i], recent_gaps[i] = depth, missing, recent_gap
        scales[i] = math.sqrt((1 - _USUAL_SHARE) * local + _USUAL_SHARE * usual)
    assign(state, (origin, total, last, level, smooth, local, usual, variance, recent_gap))
    assign(count, (depth, missing, stuck))
    return Past(steps, depths, gaps, recent_gaps, scales)


class SignalHistory:
    """Turns the level of each tick into a `Past`.

    An artefact counts as missing, and a short gap is bridged. A long gap is a break, after which
    the history starts afresh, and so is a signal that sticks or collapses.
    """

    def __init__(self, period_ticks: float, length_ticks: float) -> None:
        knots = [0]  # their ages, in ticks
        while knots[-1] < length_ticks:
            knots.append(knots[-1] + max(1, int(_KNOT_GROWTH * knots[-1])))
        self.knots, self._period = np.array(knots, np.int64), period_ticks
        self._sums = np.zeros(knots[-1] + 1)
        self._state, self._count = np.zeros(9), np.zeros(3, np.int64)

    def restart(self) -> None:
        self._count[:] = 0

    def update(self, levels: Floats) -> Past:
        levels = np.ascontiguousarray(levels)
        return _describe(levels, self.knots, self._period, self._sums, self._state, self._count)

    def responses(self, cycles_per_tick: Floats) -> np.ndarray:
        """(steps, frequencies): what each step is for a complex tone that is now at 1."""
        turn, knots = -2j * np.pi * cycles_per_tick, self.knots[:, None]
        sums = np.expm1(knots * turn) / np.expm1(turn) ** 2
        slopes = np.diff(sums, axis=0) / np.diff(knots, axis=0)
        return -np.diff(2 * np.diff(slopes, axis=0) / (knots[2:] - knots[:-2]), axis=0)

    def scale_gain(self, cycles_per_tick: Floats) -> Floats:
        """The share of a tone's power that reaches `scale`."""
        turn = 2 * np.pi * cycles_per_tick * self._period
        return (1 - 1 / (1 + (turn * _LEVEL_TAU) ** 2)) / (1 + (turn * _SMOOTH_TAU) ** 2)
