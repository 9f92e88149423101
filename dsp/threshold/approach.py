"""Whether a cell is being moved toward threshold, and how fast."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from dsp.threshold.track import Bins

LEAST_RISE_MV = 2.0
_LEAST_MARK_PA, _LEAST_FALL_PA = 0.5, 3.0
_MOST_MARKS = 512
_LAGS, _NOISE_MEMORY = (1, 5), 100


class CurrentHighs:
    """The highest current so far, in means of `size` ticks.

    A *mark* is the (time, current) of a new high that beats the last by `clear_pa`, which is beyond
    the noise. `fell` says that the current has since dropped well below its highest.
    """

    def __init__(self, size: int) -> None:
        self.marks: list[tuple[float, float]] = []
        self.wait_s = 0.0  # the longest between two marks
        self.level_pa = self.base_pa = math.nan
        self.clear_pa = _LEAST_MARK_PA
        self.fell = False
        self._size, self._total_pa, self._ticks = size, 0.0, 0
        self._recent = deque([math.nan] * (2 * max(_LAGS) + 1), maxlen=2 * max(_LAGS) + 1)
        self._noise_pa, self._seen = [0.0] * len(_LAGS), [0] * len(_LAGS)

    def add(self, time_s: float, current_pa: float) -> None:
        self._total_pa, self._ticks = self._total_pa + current_pa, self._ticks + 1
        if self._ticks < self._size:
            return
        current_pa, self._total_pa, self._ticks = self._total_pa / self._size, 0.0, 0
        self._recent.appendleft(current_pa)
        if math.isnan(current_pa):
            return
        self._measure_noise()
        if math.isnan(self.level_pa):
            self.base_pa = self.level_pa = current_pa
        if self._seen[0] < 3:
            return
        if current_pa > self.level_pa + self.clear_pa:
            self._mark(time_s, current_pa)
        else:
            fall_pa = max(_LEAST_FALL_PA, 2 * self.clear_pa, 0.25 * self.rise_pa)
            self.fell |= current_pa < self.level_pa - fall_pa

    def _measure_noise(self) -> None:
        """Follow the noise by second differences, which a ramp does not touch.

        The longer of the two lags catches slow noise.
        """
        recent = self._recent
        for i, lag in enumerate(_LAGS):
            change_pa = abs(recent[0] - 2 * recent[lag] + recent[2 * lag])
            if not math.isnan(change_pa):
                self._seen[i] = min(self._seen[i] + 1, _NOISE_MEMORY)
                if self._seen[0] > 5:  # a step is no noise
                    change_pa = min(change_pa, 3 * max(self._noise_pa) + 0.01)
                self._noise_pa[i] += (change_pa - self._noise_pa[i]) / self._seen[i]
        self.clear_pa = max(_LEAST_MARK_PA, 3 * max(self._noise_pa))  # six standard deviations

    def _mark(self, time_s: float, current_pa: float) -> None:
        if self.marks:
            self.wait_s = max(self.wait_s, time_s - self.marks[-1][0])
        if len(self.marks) == _MOST_MARKS:
            del self.marks[1::2]
        self.marks.append((time_s, current_pa))
        self.level_pa = current_pa

    @property
    def rise_pa(self) -> float:
        return self.level_pa - self.base_pa if self.marks else 0.0

    def rising(self, now_s: float) -> bool:
        """Whether new highs still come about as often as they did."""
        return len(self.marks) >= 3 and now_s - self.marks[-1][0] < 2 * self.wait_s + 0.25

    def pa_per_s(self) -> float:
        """The slope of the current over the later half of the marks."""
        time_s, level_pa = np.array(self.marks[(len(self.marks) - 1) // 2 :]).T
        time_s = time_s - time_s.mean()
        return float(time_s @ level_pa / (time_s @ time_s))


class CurrentRise:
    """Follows a staircase or a ramp: tick by tick if it is clean, in tens of ticks if it is not."""

    def __init__(self) -> None:
        self._fine, self._coarse = CurrentHighs(1), CurrentHighs(10)

    def add(self, time_s: float, current_pa: float) -> None:
        self._fine.add(time_s, current_pa)
        self._coarse.add(time_s, current_pa)

    @property
    def best(self) -> CurrentHighs:
        """The finer of the two views of the current, unless the coarser is clearly less noisy."""
        fine, coarse = self._fine, self._coarse
        clearer = coarse.clear_pa < 0.7 * fine.clear_pa
        return coarse if clearer and len(coarse.marks) >= min(3, len(fine.marks) + 1) else fine

    @property
    def onset_s(self) -> float:
        """When the rise began, or NaN."""
        starts = [m.marks[0][0] - m.wait_s for m in (self._fine, self.best) if m.marks]
        return min(starts, default=math.nan)

    @property
    def fell(self) -> bool:
        return self._fine.fell or self._coarse.fell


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
