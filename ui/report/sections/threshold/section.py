"""Gathers the first approach to a spike, and puts the threshold watch's report together."""

import math

from drivers.base import Block
from dsp.overview import Thinned
from dsp.recovery.probe import ProbeFit
from dsp.threshold.evidence import Estimate
from monitor.records import Update
from monitor.watches.threshold.records import (
    Measurement,
    RateCurve,
    SearchRate,
    TrialEnd,
    TrialResult,
)
from monitor.watches.threshold.result import ThresholdResult
from monitor.watches.threshold.settings import ThresholdSettings
from ui.report.page import Page
from ui.report.rows import Records
from ui.report.run import RunOverview
from ui.report.sections.base import Section
from ui.report.sections.plain import draw_indicators, draw_signal
from ui.report.sections.threshold import approach, family, fits, method, scaling
from ui.report.sections.threshold.approach import Point
from ui.report.sections.threshold.trials import list_trials


class ThresholdSection(Section[ThresholdResult]):
    """One trial is drawn: the first that fired, which no earlier spike informs.

    Failing that, it is the last search, or else the last trial.
    """

    def __init__(self, run: RunOverview) -> None:
        super().__init__(run)
        self._points: Thinned[Point] = Thinned(2000)
        self._probes: Thinned[tuple[Point, ProbeFit]] = Thinned(200)
        self._estimates: Thinned[Estimate] = Thinned(2000)
        self._forecasts = Records()
        self._last_end: TrialEnd | None = None
        self._fired = False

    def take(self, block: Block, update: Update) -> None:
        if not self._fired:
            self._forecasts.add(update.forecasts, self.run.piece)
        for detail in update.details:
            if isinstance(detail, TrialEnd):
                self._last_end = detail
                self._fired |= detail.result.fired and not detail.result.search
            elif isinstance(detail, RateCurve) and not self._fired:
                self._estimates.extend([detail.estimate])
            elif isinstance(detail, Measurement) and not self._fired:
                self._points.extend([point := Point.of(detail)])
                if detail.probe and detail.probe.usable:
                    self._probes.extend([(point, detail.probe)])
            elif isinstance(detail, SearchRate) and not self._fired:
                self._points.extend([Point.of_search(detail)])

    def write(self, page: Page, result: ThresholdResult) -> None:
        draw_signal(page, self.run)
        trial = next(
            iter([*result.fired, *reversed(result.searches), *reversed(result.trials)]), None
        )
        if trial:
            self._draw_trial(page, trial, result.trials_before + trial.trial)
            if not trial.search or result.scaling.trials:
                scaling.draw(page, self.run, result, self._last_end)
        else:
            page.missing("The approach to threshold", "No approach was long enough to follow.")
            draw_indicators(page, self.run)
        if result.trials or not result.voltage_clamp:
            probed = any(point.probed for point in self._points.items)
            settings = self.run.settings.table(ThresholdSettings)
            page.method(
                method.paragraph(trial, settings, probed, bool(result.scaling.trials)),
                method.MEISEL,
            )
        if not result.scope.part:
            list_trials(page, result)

    def write_across_parts(self, page: Page, result: ThresholdResult) -> None:
        list_trials(page, result)

    def _draw_trial(self, page: Page, trial: TrialResult, number: int) -> None:
        if trial.protocol == "family":
            family.draw(page, trial, number, self._forecasts)
            return
        run, times_s = self.run, self._forecasts["time_s"]
        own = times_s[self._forecasts["trial"] == trial.trial]
        own = own[own <= trial.search.last.time_s] if trial.search else own
        stop_s = trial.spike_s if trial.fired else own[-1] if len(own) else run.whole.stop_s
        stretch = run.whole.between(0.0 if math.isnan(trial.start_s) else trial.start_s, stop_s)
        points = [p for p in self._points.items if stretch.start_s <= p.time_s <= stop_s]
        if any(point.probed for point in points):
            points = [point for point in points if point.probed]
        probes = [pair for pair in self._probes.items if pair[0] in points]
        approach.draw_forecast(page, run, stretch, trial, number, self._forecasts)
        if trial.search:
            approach.draw_search(page, trial, number, points)
            return
        approach.draw_slowing(page, run, stretch, number, points)
        fits.draw(page, trial, number, points, probes, self._estimates.items)
