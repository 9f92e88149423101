"""Variance, autocorrelation and recovery rate within a Down state, and their course before onsets.

Each is of the last 0.2 s, about its own line. The window always has that length, since a growing
one would make them rise by itself. It opens once the level has stopped falling from the Up state.

With c(t) the autocovariance, the autocorrelation is c(5 ms) / c(0). The recovery rate is 1 / T,
where c(t + T) = c(t) / e and t is one part of a tick, so that white noise is left out.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.compiled import Floats, in_place_kernel, inner_kernel, mean

WINDOW_S, LAG_S = 0.2, 0.005
FEWEST_ONSETS = 10
_NEAREST_S, _FARTHEST_S = 0.03, 0.28  # before the foot, at which the windows of the course end
_KEPT_S = 2.0  # an onset is confirmed within this time of its foot
_FALLING_TICKS = 3
_JUMP_SHARE = 0.4  # of the height: a leap this far within a tick is a spike or an artefact
_MOST_ONSETS = 1000


class DownIndicators(NamedTuple):
    variance: float = math.nan
    autocorrelation: float = math.nan
    recovery_rate_per_s: float = math.nan


@dataclass(frozen=True)
class DownSlowing:
    """The Down-state indicators, in windows that end at `time_s` before an onset's foot.

    `mean` and `se` are (times, 3): the log of the variance, the autocorrelation, and the log of the
    recovery rate. `change` is from the first time to the last, and its SE pairs the two by onset.
    """

    onsets: int
    time_s: Floats
    mean: Floats
    se: Floats
    change: Floats
    change_se: Floats

    @property
    def slowed(self) -> bool:
        """Whether all three moved as slowing moves them, each by over two standard errors."""
        return bool((self.change * [1, 1, -1] > 2 * self.change_se).all())


@inner_kernel
def _covariance(rest: Floats, lag: int) -> float:
    total = 0.0
    for i in range(lag, len(rest)):
        total += rest[i] * rest[i - lag]
    return total / len(rest)


@in_place_kernel
def _measure(rest: Floats, lag: int, part_s: float) -> tuple[float, float, float]:
    """Take a window's own line off it, and measure what is left."""
    n, level, slope = len(rest), mean(rest), 0.0
    for i in range(n):
        slope += (i - (n - 1) / 2) * (rest[i] - level) * 12 / (n * (n * n - 1))
    for i in range(n):
        rest[i] -= level + slope * (i - (n - 1) / 2)
    variance, first = _covariance(rest, 0), _covariance(rest, 1)
    if not variance > 0:
        return np.nan, np.nan, np.nan
    rate, goal, last = np.nan, first / math.e, first
    for step in range(1, len(rest) - 1 if first > 0 else 0):
        value = _covariance(rest, step + 1)
        if value <= goal:
            rate = 1 / (part_s * (step - 1 + (last - goal) / (last - value)))
            break
        last = value
    return variance * len(rest) / (len(rest) - 1), _covariance(rest, lag) / variance, rate


class DownMeter:
    """Takes the parts of every tick, with Up positive."""

    def __init__(self, tick_s: float) -> None:
        self._tick_s = tick_s
        self._window: deque[Floats] = deque(maxlen=round(WINDOW_S / tick_s))
        self._levels: deque[float] = deque(maxlen=_FALLING_TICKS + 1)
        self._rows: deque[tuple[int, DownIndicators]] = deque(maxlen=round(_KEPT_S / tick_s))
        self._before = np.arange(-round(_FARTHEST_S / tick_s), 1 - round(_NEAREST_S / tick_s))
        self._courses: deque[Floats] = deque(maxlen=_MOST_ONSETS)

    def interrupt(self) -> None:
        """This tick is not part of a Down state."""
        self._window.clear()
        self._levels.clear()

    def update(self, tick: int, parts: Floats, height: float) -> DownIndicators:
        """Take a tick in Down. `height` is that of an Up state."""
        levels, values = self._levels, parts.tolist()
        level = sum(values) / len(values)
        last = levels[-1] if levels else level
        if math.isnan(level) or max(max(values) - last, last - min(values)) > _JUMP_SHARE * height:
            self.interrupt()
            return DownIndicators()
        levels.append(level)
        if self._window or (len(levels) == levels.maxlen and level >= levels[0]):
            self._window.append(parts)
        if len(self._window) != self._window.maxlen:
            return DownIndicators()
        part_s = self._tick_s / len(parts)
        measures = _measure(np.concatenate(self._window), max(1, round(LAG_S / part_s)), part_s)
        self._rows.append((tick, DownIndicators(*measures)))
        return self._rows[-1][1]

    def course(self, foot: int) -> Floats:
        """The indicators before an onset at the start of this tick, as in `DownSlowing.mean`."""
        rows = dict(self._rows)
        course = np.array([rows.get(foot - 1 + k, DownIndicators()) for k in self._before.tolist()])
        course[:, ::2] = np.log(course[:, ::2])
        return course

    def add(self, course: Floats) -> None:
        """Count an onset, if its Down state was measured throughout."""
        if np.isfinite(course).all():
            self._courses.append(course)

    def result(self) -> DownSlowing | None:
        """Over the latest thousand onsets, and None before ten."""
        courses = np.array(self._courses)
        if len(courses) < FEWEST_ONSETS:
            return None
        changes, root = courses[:, -1] - courses[:, 0], math.sqrt(len(courses))
        return DownSlowing(
            len(courses),
            self._before * self._tick_s,
            courses.mean(axis=0),
            courses.std(axis=0, ddof=1) / root,
            changes.mean(axis=0),
            changes.std(axis=0, ddof=1) / root,
        )
