"""Follows a cell through families of square steps, and issues their forecasts and warnings."""

import math
from collections import deque
from dataclasses import replace

from dsp.steps.response import Step
from monitor.records import Event, Update
from monitor.watches.threshold.family import MOST_STEPS, StepFamily
from monitor.watches.threshold.findings import Findings, nearness
from monitor.watches.threshold.methods import rheobase_model_of
from monitor.watches.threshold.recent import RecentSignals
from monitor.watches.threshold.records import FamilySoFar, ThresholdForecast
from monitor.watches.threshold.settings import ThresholdSettings
from monitor.watches.threshold.spikes import shape_of

_WHOLE_SHARE = 0.95  # of the usual length, below which a step was cut short
_REBOUND_S = 1.0  # a spike this soon after a step is its after-effect
_UNDRIVEN_PA = 10.0  # a spike so little above the holding current was not driven
_SHORTEST_FIRST_S = 0.06  # a briefer pulse that fires a cell says little about its rheobase


class FamilyFollower:
    """A family begins with its first depolarising step, and takes in the steps that led up to it.

    It enters the `findings` when it fires or is left. Later steps still add to its f-I curve.
    """

    def __init__(
        self, settings: ThresholdSettings, name: str, recent: RecentSignals, findings: Findings
    ) -> None:
        self._settings, self._name, self._recent, self._findings = settings, name, recent, findings
        self._lead_in: deque[Step] = deque(maxlen=MOST_STEPS // 2)
        self.family: StepFamily | None = None
        self._number = 0  # of the family, once it is among the findings
        self._near = self._unannounced = False
        self._spikes: deque[tuple[float, float]] = deque(maxlen=1000)  # since the last step
        self._unprovoked = 0
        self._earlier_pa, self._last_end_s = math.nan, -math.inf

    @property
    def under_way(self) -> bool:
        """Whether a family has begun, and has not fired."""
        return bool(self.family and not self._number)

    def saw_spike(self, time_s: float, current_pa: float) -> None:
        self._spikes.append((time_s, current_pa))

    def add(self, step: Step, now_s: float) -> None:
        rested_s, self._last_end_s = self._last_end_s + _REBOUND_S, step.start_s + step.duration_s
        self._unprovoked += sum(
            rested_s < time_s < step.start_s and current_pa < step.holding_pa + _UNDRIVEN_PA
            for time_s, current_pa in self._spikes
        )
        self._spikes.clear()
        family = self.family
        if step.size_pa < 0:
            self._lead_in.append(step)
            return
        if family.is_test_pulse(step) if family else step.duration_s < _SHORTEST_FIRST_S:
            return
        if family is None or family.is_left_by(step):
            self.close()
            earlier_pa = self._earlier_pa if self._settings.use_earlier_trials else math.nan
            family = self.family = StepFamily(rheobase_model_of(self._settings), earlier_pa)
        if step.spikes and step.duration_s < _WHOLE_SHARE * family.length_s:
            step = replace(step, firing_rate_hz=math.nan)
        family.steps += self._lead_in
        self._lead_in.clear()
        family.add(step)
        family.unprovoked_spikes += 0 if self._number else self._unprovoked
        self._unprovoked = 0
        if family.firing is step:
            family.shape = shape_of(self._recent, step.first_spike_s, now_s)
        if self._number:
            self._findings.amend(family.result(self._number))
        elif family.firing:
            self._finish(family)
        else:
            self._unannounced = True
        if family.firing and family.silent:
            self._earlier_pa = (family.firing.current_pa + family.silent.current_pa) / 2

    def close(self) -> None:
        """The cell is now driven in some other way."""
        if self.family and self.under_way and self.family.has_risen:
            self._finish(self.family)
        self.family, self._number, self._near = None, 0, False

    def row(self, now_s: float, out: Update) -> ThresholdForecast:
        """The forecast in force while a family is under way, and a warning if one is due."""
        family, number = self.family, self._findings.next_number
        assert family
        estimate, news, self._unannounced = family.estimate, self._unannounced, False
        if news:
            out.details.append(FamilySoFar(list(family.steps), estimate))
        if estimate.status != "forecast":
            self._near = False
            return ThresholdForecast(now_s, estimate.status, trial=number)
        waits_s = family.waits_s(now_s)
        if news:
            was_near, self._near = self._near, self._is_near(family, waits_s.mid)
            if self._near and not was_near:
                family.warning_s = now_s if math.isnan(family.warning_s) else family.warning_s
                out.events.append(Event(now_s, now_s, "warning", self._name, waits_s.mid))
        figures = (*estimate.drive, *estimate.voltage_mv, *waits_s, estimate.data_share)
        row = ThresholdForecast(now_s, "forecast", *figures, number, self._near)
        family.forecasts += [row] if news else []
        return row

    def _finish(self, family: StepFamily) -> None:
        self._number = self._findings.next_number
        self._findings.add(family.result(self._number), family.series())

    def _is_near(self, family: StepFamily, wait_s: float) -> bool:
        """Whether the rheobase is within the set distance, or the next step may well fire."""
        silent, rheobase_pa = family.silent, family.estimate.drive
        assert silent
        distances = nearness(
            self._settings, rheobase_pa, silent.current_pa, silent.holding_pa, wait_s
        )
        next_pa = silent.current_pa + family.last_rise_pa()
        return distances <= 1 or next_pa >= (rheobase_pa.lo + rheobase_pa.mid) / 2
