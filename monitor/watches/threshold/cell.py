"""Follows one cell however it is driven, and chooses which forecast is in force."""

import math
from copy import deepcopy

from dsp.steps.response import Step
from dsp.threshold import scaling
from dsp.threshold.spike_shape import AFTER_S
from monitor.records import Event, Update
from monitor.results.result import Scope
from monitor.watches.threshold.families import FamilyFollower
from monitor.watches.threshold.findings import Findings
from monitor.watches.threshold.recent import RecentSignals
from monitor.watches.threshold.records import Measurement, ThresholdForecast, TrialResult
from monitor.watches.threshold.result import ThresholdResult
from monitor.watches.threshold.review import FirstSpike, review
from monitor.watches.threshold.rising import ROW_S, RisingFollower
from monitor.watches.threshold.search import SearchFollower
from monitor.watches.threshold.settings import ThresholdSettings
from monitor.watches.threshold.spikes import current_before, shape_of


class CellFollower:
    """Reports by appending to the `Update` that it is given."""

    def __init__(
        self,
        settings: ThresholdSettings,
        name: str,
        recent: RecentSignals,
        tick_s: float,
        current_known: bool,
    ) -> None:
        self._recent, self._tick_s, self._findings = recent, tick_s, Findings()
        self.rising = RisingFollower(settings, name, tick_s, current_known, self._findings)
        self._families = FamilyFollower(settings, name, recent, self._findings)
        self.search = SearchFollower(settings, recent.rate_hz)
        self._status = "collecting"
        self._now_s = self._row_due_s = self._claimed_s = -math.inf
        self._step_fired = self._clamped = False
        self._unshaped: TrialResult | None = None  # its spike is too recent to be wholly known

    def tick(
        self, now_s: float, voltage_mv: float, current_pa: float, in_step: bool, out: Update
    ) -> None:
        """Take the means of the tick that ended one tick before `now_s`."""
        self._now_s, families = now_s, self._families
        self._step_fired &= in_step
        if self._unshaped and now_s >= self._unshaped.spike_s + AFTER_S:
            self._finish_shape(now_s)
        news = self.rising.tick(now_s, voltage_mv, current_pa, families.under_way, out)
        if self.rising.status == "forecast" and families.family:
            families.close()
        out.details.extend(self._findings.take_ends())
        if news or now_s >= self._row_due_s:
            self._row_due_s = now_s + ROW_S - self._tick_s / 2
            in_force = families.under_way and not self._step_fired
            if self.search.advice:  # of one that is over
                self._report(self.search.row(now_s, len(self._findings.trials)), out)
            else:
                self._report(families.row(now_s, out) if in_force else self.rising.row(out), out)

    def searched(self, now: int, spikes_s: list[float], out: Update) -> bool:
        """Follow a search up to index `now`. Say whether one was running, in place of `tick`."""
        search, was_running, now_s = self.search, self.search.running, now / self._recent.rate_hz
        search.advance(now, bool(spikes_s), out)
        if not (was_running or search.running):
            return False
        if not was_running:
            self._finish_shape(now_s)
            self.rising.end_trial()
            self.rising.abandon_trial()
            self._families.close()
        self._now_s, number = now_s, self._findings.next_number
        if now_s >= self._row_due_s or not search.running:
            self._row_due_s = now_s + ROW_S - self._tick_s / 2
            self._report(search.row(now_s, number), out)
        if not search.running:
            self._findings.add(result := search.result(number, *spikes_s[:1]), None)
            if result.fired:
                self.rising.spiked(FirstSpike(result.spike_s, math.nan, 0.0), in_step=False)
                self._unshaped = result
        out.details.extend(self._findings.take_ends())
        return True

    def tick_in_voltage_clamp(self, now_s: float, out: Update) -> None:
        """The voltage is imposed, so nothing that it does is an approach."""
        self._now_s, self._clamped = now_s, True
        self.rising.abandon_trial()
        if now_s >= self._row_due_s or self._status != "no_approach":
            self._row_due_s = now_s + ROW_S - self._tick_s / 2
            number = self._findings.next_number
            self._report(ThresholdForecast(now_s, "no_approach", trial=number), out)

    def measured(self, measurement: Measurement, out: Update) -> None:
        """In a family, only the steps are measured: its quiet stretches mix rest and plateaus."""
        if measurement.probe or not self._families.under_way:
            self.rising.measured(measurement, out)

    def stepped(self, step: Step, now_s: float) -> None:
        """A square step has ended."""
        self._step_fired, self._row_due_s = False, -math.inf
        if step.size_pa > 0:  # the current has fallen back, though noise may hide that from a rise
            self.rising.end_trial()
        if not step.start_s <= self._claimed_s:
            self._families.add(step, now_s)

    def spiked(self, time_s: float, since_edge_s: float, now_s: float, *, in_step: bool) -> None:
        spike = FirstSpike(time_s, current_before(self._recent, time_s, since_edge_s), since_edge_s)
        if self.rising.trial:
            self._row_due_s = time_s
        if result := self.rising.spiked(spike, in_step):
            self._finish_shape(now_s)
            self._findings.amend(self._shaped(result, now_s))
            self._unshaped, self._claimed_s = result, time_s
        else:
            self._step_fired |= in_step
            if not spike.follows_edge:
                self._families.saw_spike(time_s, spike.current_pa)

    def interrupt(self, last_step: Step | None, *, pause: bool) -> None:
        """The samples break off in `last_step`. If some were lost, it may not have been silent."""
        self._finish_shape(math.inf)
        if last_step and (pause or last_step.spikes):
            self.stepped(last_step, math.inf)
        if pause:
            self.rising.end_trial()
        else:
            self.rising.interrupt()

    def result(
        self, scope: Scope, first_spike: Event | None, last_step: Step | None
    ) -> ThresholdResult:
        """As if the run ended now, in the middle of `last_step`."""
        # The copy shares the samples, which it only reads.
        families, findings = deepcopy(
            (self._families, self._findings), {id(self._recent): self._recent}
        )
        if last_step and last_step.spikes and not last_step.start_s <= self._claimed_s:
            families.add(last_step, math.inf)
        families.close()
        if self._unshaped:
            findings.amend(self._shaped(self._unshaped, math.inf))
        if (trial := self.rising.trial) and trial.forecasts:
            findings.add(*review(trial, findings.next_number, None, self._now_s, None))
        if self.search.running:
            findings.add(self.search.result(findings.next_number), None)
        found = first_spike, findings.last_forecast, self._status, findings.trials
        return ThresholdResult(*found, scaling.analyse(findings.series), self._clamped, scope=scope)

    def _report(self, row: ThresholdForecast, out: Update) -> None:
        out.forecasts.append(row)
        self._status = row.status
        if row.status == "forecast":
            self._findings.last_forecast = row

    def _finish_shape(self, now_s: float) -> None:
        if self._unshaped:
            self._findings.amend(self._shaped(self._unshaped, now_s))
            self._unshaped = None

    def _shaped(self, result: TrialResult, now_s: float) -> TrialResult:
        return result.with_shape(shape_of(self._recent, result.spike_s, now_s))
