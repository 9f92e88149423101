"""Finds the square steps in the current, and measures the cell's response to each."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from dsp.compiled import Floats
from dsp.robust import median, robust_sd
from dsp.steps.plateaus import EDGE_TICKS, Plateau, PlateauFinder, edge_row
from dsp.steps.response import Step, with_response
from monitor.watches.threshold.recent import RecentSignals

LONGEST_STEP_S = 10.0  # a current that lasts longer is a new holding current
_REST_S, _SHORTEST_REST_S = 0.1, 0.01
_UNCHANGED_PA = 0.3
_LONGEST_WAIT_S = 0.1
_LATE_SPIKE_S = 0.002  # a spike this soon after a step was already under way


class StepAnalysis:
    """All arguments are absolute sample indices. A tick is `tick` samples long."""

    def __init__(self, recent: RecentSignals, tick: int, spike_level_mv: float) -> None:
        self._recent, self._tick, self._spike_level_mv = recent, tick, spike_level_mv
        self._ended: deque[Plateau] = deque()
        self._finder = PlateauFinder(recent.samples(LONGEST_STEP_S) // tick)
        self._spikes: deque[int] = deque(maxlen=10_000)
        self._last_stop, self._rest_mv, self._last_pa = 0, math.nan, math.nan

    def restart(self, *, keep_holding: bool) -> None:
        self._finder.restart(keep_holding=keep_holding)
        self._spikes.clear()
        self._ended.clear()
        self._last_stop, self._rest_mv, self._last_pa = 0, math.nan, math.nan

    def saw_spike(self, index: int) -> None:
        self._spikes.append(index)

    @property
    def in_step(self) -> bool:
        """Whether a depolarising step is, or may be, under way."""
        step = self._ended[0] if self._ended else self._finder.unfinished()
        return step.level_pa > step.holding_pa if step else self._finder.may_be_rising

    def advance(self, now: int, current_pa: float) -> Step | None:
        """Take the mean current of the tick that ends at `now`, and give a step that has ended."""
        plateau = self._finder.add(now // self._tick - 1, self._steady_pa(now, current_pa))
        if plateau and (self._spikes or not plateau.brief):
            self._ended.append(plateau)
        if not self._ended or self._may_be_spiking(self._ended[0], now):
            return None
        plateau = self._ended.popleft()
        step, stop = self._measure(plateau, now)
        if plateau.brief:  # a probe, unless a protocol cut the step short at its spike
            return step if step.spikes and step.size_pa > 0 else None
        self._last_stop, self._rest_mv = stop, step.rest_mv
        return step

    def unfinished(self) -> Step | None:
        """The step that the samples end in."""
        plateau = next((p for p in self._ended if not p.brief), None) or self._finder.unfinished()
        return self._measure(plateau, self._recent.end)[0] if plateau else None

    def _steady_pa(self, now: int, mean_pa: float) -> float:
        """A spike's artefact moves the mean of a measured current, and hardly its median."""
        if math.isfinite(mean_pa) and not abs(mean_pa - self._last_pa) < _UNCHANGED_PA:
            current_pa = self._recent.read(now - self._tick, now)[:, 1]
            mean_pa = median(current_pa)
            if math.isnan(self._last_pa):
                self._finder.scatter_pa = robust_sd(current_pa - mean_pa)
        self._last_pa = mean_pa
        return mean_pa

    def _may_be_spiking(self, ended: Plateau, now: int) -> bool:
        """A spike that began in a step is known only once it has come down."""
        if now - ended.stop * self._tick > self._recent.samples(_LONGEST_WAIT_S):
            return False
        voltage_mv = self._recent.read(now - self._tick, now)[:, 0]
        return not voltage_mv.max() < self._spike_level_mv

    def _measure(self, plateau: Plateau, now: int) -> tuple[Step, int]:
        recent, rate_hz = self._recent, self._recent.rate_hz
        middle = (plateau.first + plateau.stop) * self._tick // 2
        start = self._edge(plateau.first, 0, middle, plateau.before_pa, plateau.level_pa)
        stop = self._edge(plateau.stop, start + 1, now, plateau.level_pa, plateau.after_pa)
        voltage_mv, current_pa = recent.read(start, stop).T
        late = stop + recent.samples(_LATE_SPIKE_S)
        spikes_s = [index / rate_hz for index in self._spikes if start <= index < late]
        duration_s, count = (stop - start) / rate_hz, len(spikes_s)
        step = Step(
            start / rate_hz, duration_s, _level(current_pa), plateau.holding_pa, count,
            count / duration_s, min(spikes_s, default=math.nan),
        )  # fmt: skip
        # A step that follows straight on a pre-step shares its resting potential.
        if abs(start - self._last_stop) <= self._tick and math.isfinite(self._rest_mv):
            step = replace(step, rest_mv=self._rest_mv)
        else:
            step = replace(step, rest_mv=self._voltage_before(start))
        return step if count else with_response(step, voltage_mv, rate_hz), stop

    def _edge(self, tick: int, earliest: int, latest: int, before: float, after: float) -> int:
        first = max((tick - EDGE_TICKS) * self._tick, earliest, self._recent.start)
        stop = min((tick + EDGE_TICKS) * self._tick, latest)
        return first + edge_row(self._recent.read(first, stop)[:, 1], before, after)

    def _voltage_before(self, index: int) -> float:
        # After a short pause, only the later half of it is near rest.
        first = max(index - self._recent.samples(_REST_S), (index + self._last_stop) // 2)
        first = min(first, index - self._recent.samples(_SHORTEST_REST_S))
        return _level(self._recent.read(first, index)[:, 0])


def _level(values: Floats) -> float:
    return median(values[np.isfinite(values)])
