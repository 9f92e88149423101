"""Whether a cell is being moved toward threshold, and how fast."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.threshold.track import Bins

LEAST_RISE_MV = 2.0
_LEAST_MARK_PA, _LEAST_FALL_PA = 0.5, 3.0
_MOST_MARKS = 512
_NOISE_TICKS = 100


class Climb:
    """Follows the current's highest level so far, on a staircase or a ramp, clean or noisy.

    Each clear new high is a *mark*. The current is rising while marks keep coming as they have.
    """

    def __init__(self) -> None:
        self._marks: list[tuple[float, float]] = []
        self._before = (math.nan, math.nan)
        self._jitter, self._ticks = 0.0, 0
        self.wait_s = 0.0  # the longest between two marks
        self._base_pa = self.level_pa = math.nan
        self.onset_s = math.nan
        self.fell = False

    def add(self, time_s: float, current_pa: float) -> None:
        if math.isnan(current_pa):
            self._before = (math.nan, math.nan)
            return
        bend = abs(current_pa - 2 * self._before[1] + self._before[0])
        self._before = (self._before[1], current_pa)
        if not math.isnan(bend):
            self._ticks = min(self._ticks + 1, _NOISE_TICKS)
            bend = min(bend, 4 * self._jitter + 0.01) if self._ticks > 5 else bend  # not a step's
            self._jitter += (bend - self._jitter) / self._ticks
        if math.isnan(self.level_pa):
            self._base_pa = self.level_pa = current_pa
        clear_pa = max(_LEAST_MARK_PA, 3 * self._jitter)  # about six standard deviations
        if self._ticks < 3:
            return
        if current_pa > self.level_pa + clear_pa:
            self._mark(time_s, current_pa)
        elif current_pa < self.level_pa - max(_LEAST_FALL_PA, 2 * clear_pa, 0.25 * self.rise_pa):
            self.fell = True

    def _mark(self, time_s: float, current_pa: float) -> None:
        if self._marks:
            self.wait_s = max(self.wait_s, time_s - self._marks[-1][0])
        else:
            self.onset_s = time_s
        if len(self._marks) == _MOST_MARKS:
            del self._marks[1::2]
        self._marks.append((time_s, current_pa))
        self.level_pa = current_pa

    @property
    def rise_pa(self) -> float:
        return self.level_pa - self._base_pa if self._marks else 0.0

    @property
    def marked_s(self) -> float:
        return self._marks[-1][0]

    def rising(self, now_s: float) -> bool:
        if len(self._marks) < 3:
            return False
        return now_s - self._marks[-1][0] < 2 * self.wait_s + 0.25

    def pa_per_s(self) -> float:
        """Over the later half of the marks."""
        time_s, level_pa = np.array(self._marks[(len(self._marks) - 1) // 2 :]).T
        time_s = time_s - time_s.mean()
        return float(time_s @ level_pa / (time_s @ time_s))


@dataclass(frozen=True)
class Drift:
    onset_s: float
    rising: bool


def voltage_drift(bins: Bins) -> Drift:
    """When a steady depolarisation began, from the best fit of a level followed by a slope."""
    t, v = bins.time_s, bins.voltage_mv
    if len(t) < 8:
        return Drift(math.nan, False)
    weights = bins.length_s / bins.length_s.sum()
    ramps = np.maximum(0.0, t - t[:-4, None])
    ramps -= (ramps @ weights)[:, None]
    spread, shared = ramps**2 @ weights, ramps @ (weights * v)
    best = int(np.argmax(shared / np.sqrt(spread)))
    slope = shared[best] / spread[best]
    scatter = math.sqrt(weights @ (v - weights @ v - slope * ramps[best]) ** 2)
    length_s = t[-1] - t[best]
    earlier = np.interp(t[-1] - length_s / 3, t, v)
    rising = slope * length_s > max(LEAST_RISE_MV, 6 * scatter)
    return Drift(float(t[best]), bool(rising and v[-3:].max() - earlier > 0.1 * slope * length_s))
