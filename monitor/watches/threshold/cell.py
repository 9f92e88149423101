"""Follows one cell from trial to trial, tick by tick, and issues its forecasts and warnings."""

import math
from collections import deque

from dsp.threshold import combined, scaling
from dsp.threshold.combined import EarlierTrial
from dsp.threshold.evidence import Estimate, Evidence, Interval
from dsp.threshold.scaling import Series
from monitor.records import Event, Update
from monitor.results.result import Scope
from monitor.watches.threshold.methods import METHODS, prior_of, usable_trials
from monitor.watches.threshold.records import (
    Measurement,
    RateCurve,
    ThresholdForecast,
    TrialEnd,
    TrialResult,
)
from monitor.watches.threshold.result import ThresholdResult
from monitor.watches.threshold.review import review
from monitor.watches.threshold.settings import ThresholdSettings
from monitor.watches.threshold.trial import Trial

_ROW_S, _SLOWEST_FIT_S = 0.1, 1.0
_FIT_SHARE = 0.025  # of the approach so far, between fits
_PROBE_SPIKE_S = 0.25  # a spike this soon after an edge was set off by it
_REARM_DISTANCES = 2.5  # warning distances, beyond which a new warning can come
_MOST_FORECASTS, _MOST_SERIES = 4096, 50


class CellFollower:
    """Reports by appending to the `Update` that it is given."""

    def __init__(
        self, settings: ThresholdSettings, name: str, tick_s: float, current_known: bool
    ) -> None:
        self._settings, self._name = settings, name
        self._tick_s, self._current_known = tick_s, current_known
        self.results: list[TrialResult] = []
        self._series: deque[Series] = deque(maxlen=_MOST_SERIES)
        self._earlier_trials: deque[EarlierTrial] = deque(maxlen=3)
        self._trial: Trial | None = None
        self._evidence: Evidence | None = None
        self._estimate = Estimate()
        self._last_forecast: ThresholdForecast | None = None
        self._status = "collecting"
        self._now_s = self._fit_due_s = self._row_due_s = -math.inf
        self._spike_s = self._spiking_until_s = self._withdrawn_pa = -math.inf

    def tick(self, now_s: float, voltage_mv: float, current_pa: float, out: Update) -> None:
        """Take the means of the tick that ended one tick before `now_s`."""
        self._now_s = now_s
        if self._trial is None and (
            now_s >= self._spiking_until_s or current_pa < self._withdrawn_pa
        ):
            self._trial = Trial(
                max(0.0, now_s - 2 * self._tick_s), self._tick_s, self._current_known
            )
            self._evidence, self._fit_due_s = None, now_s
        if trial := self._trial:
            trial.add(now_s - self._tick_s, voltage_mv, current_pa)
            if trial.rise.fell or trial.relaxed:
                self.end_trial(out)
                self._status = "collecting" if self._status == "forecast" else self._status
            elif now_s >= self._fit_due_s:
                self._refit(trial, out)
        if now_s >= self._row_due_s:
            self._row_due_s = now_s + _ROW_S - self._tick_s / 2
            self._report(out)

    def measured(self, measurement: Measurement, out: Update) -> None:
        if self._trial and measurement.time_s > self._trial.track.start_s:
            self._trial.measurements.append(measurement)
            out.details.append(measurement)

    def stepped(self, time_s: float, size_pa: float) -> None:
        if self._trial and time_s > self._trial.track.start_s:
            self._trial.steps.append((time_s, size_pa))

    def spiked(self, time_s: float, since_edge_s: float, out: Update) -> None:
        """The cell counts as spiking until its drive is withdrawn, or it has long been silent."""
        probed, trial = since_edge_s < _PROBE_SPIKE_S, self._trial
        hold_s = max(1.0, 2.5 * (time_s - self._spike_s)) if time_s - self._spike_s < 4 else 2.0
        if trial:
            rise = trial.rise.best
            self._withdrawn_pa = rise.level_pa - max(3.0, 2 * rise.clear_pa, 0.5 * rise.rise_pa)
            hold_s = 5.0 if rise.rising(time_s) else 0.5 if probed else hold_s
            self._finish(trial, time_s, True, probed, out)
            self._row_due_s = self._spiking_until_s = time_s
        self._spike_s, self._status = time_s, "spiking"
        self._spiking_until_s = max(self._spiking_until_s, time_s + hold_s)

    def interrupt(self) -> None:
        """Some samples were lost, but the trial goes on."""
        if self._trial:
            self._trial.track.interrupt()

    def end_trial(self, out: Update) -> None:
        if self._trial:
            self._finish(self._trial, self._now_s, False, False, out)
        self._spiking_until_s = -math.inf

    def result(self, scope: Scope, first_spike: Event | None) -> ThresholdResult:
        results, series = list(self.results), list(self._series)
        if self._trial and self._trial.forecasts:
            result, last = review(self._trial, len(results) + 1, None, self._now_s, False, False)
            results.append(result)
            series += [last] if last and not series else []
        found = first_spike, self._last_forecast, self._status, results, scaling.analyse(series)
        return ThresholdResult(*found, scope=scope)

    def _finish(self, trial: Trial, end_s: float, spiked: bool, probed: bool, out: Update) -> None:
        self._trial = None
        evidence = trial.evidence(end_s) if spiked else None
        evidence = evidence if isinstance(evidence, Evidence) else self._evidence
        if not (trial.forecasts or (spiked and evidence)):
            return
        result, series = review(trial, len(self.results) + 1, evidence, end_s, spiked, probed)
        # A trial that was broken off has no threshold to measure distances from. It says that
        # there is no slowing only if the cell has never fired.
        fired_before = any(earlier.fired for earlier in self.results)
        if spiked and not fired_before:
            self._series.clear()
        if series and (spiked or not fired_before):
            self._series.append(series)
        self.results.append(result)
        out.details.append(TrialEnd(result, list(self._series), scaling.analyse(self._series)))
        if spiked and self._settings.use_earlier_trials and (fitted := self._evidence):
            at = end_s if trial.by_time else result.current_pa
            if summary := combined.summarise_trial(
                fitted, at, result.current_pa, prior_of(self._settings)
            ):
                self._earlier_trials.append(summary)

    def _refit(self, trial: Trial, out: Update) -> None:
        before, found = self._status, trial.evidence(self._now_s)
        if isinstance(found, str):
            self._status = found
        else:
            earlier = usable_trials(self._earlier_trials, trial.by_time)
            self._evidence = found
            self._estimate = METHODS[self._settings.method](found, self._settings, earlier)
            known = not math.isnan(self._estimate.drive.mid)
            self._status = "forecast" if known else "collecting"
            if self._estimate.no_threshold:
                self._status = "no_approach"
            out.details.append(RateCurve(self._estimate, trial.by_time))
        moving = isinstance(found, Evidence) or not trial.by_time
        age_s = self._now_s - (trial.onset_s if moving else trial.track.start_s)
        wait_s = min(_FIT_SHARE * age_s, _SLOWEST_FIT_S if moving else _ROW_S)
        self._fit_due_s = self._now_s + wait_s - self._tick_s / 2
        if self._status == "forecast" or self._status != before:
            self._row_due_s = self._now_s

    def _report(self, out: Update) -> None:
        trial, evidence, now_s = self._trial, self._evidence, self._now_s
        number = len(self.results) + (self._status != "spiking" or not self.results)
        if not (trial and evidence and self._status == "forecast"):
            out.forecasts.append(ThresholdForecast(now_s, self._status, trial=number))
            return
        drive = self._estimate.drive
        # On a staircase the current stands still while the time runs on.
        passed_s = now_s - (evidence.stepped_s if evidence.drive_step else evidence.now_s)
        passed_s -= evidence.drive_step / evidence.drive_per_s / 3
        waits = [
            max(0.0, (end - evidence.drive_now) / evidence.drive_per_s - passed_s) for end in drive
        ]
        nearness = self._nearness(evidence, trial.by_time, waits[0])
        if nearness > (_REARM_DISTANCES if trial.near else 1):
            trial.near, trial.near_fit_s = False, math.inf
        elif not trial.near and evidence.now_s > trial.near_fit_s:  # one fit alone may be a fluke
            trial.near = True
            trial.warning_s = now_s if math.isnan(trial.warning_s) else trial.warning_s
            out.events.append(Event(now_s, now_s, "warning", self._name, waits[0]))
        else:
            trial.near_fit_s = evidence.now_s
        current = Interval() if trial.by_time else drive
        row = ThresholdForecast(
            now_s, "forecast", *current, *self._estimate.voltage_mv, waits[0], waits[1], waits[2],
            self._estimate.data_share, number, trial.near,
        )  # fmt: skip
        out.forecasts.append(row)
        self._last_forecast = row
        if len(trial.forecasts) == _MOST_FORECASTS:
            del trial.forecasts[::2]
        trial.forecasts.append(row)

    def _nearness(self, evidence: Evidence, by_time: bool, wait_s: float) -> float:
        """The distance to threshold, in units of the distance at which the user wants a warning."""
        settings, threshold = self._settings, self._estimate.drive.mid
        left = threshold - evidence.drive_now
        asked = [wait_s / settings.warn_s] if settings.warn_s else []
        if settings.warn_pa and not by_time:
            asked.append(left / settings.warn_pa)
        way = max(1e-9, threshold - float(evidence.drive[0]))
        return min(asked, default=left / way / settings.warn_fraction)
