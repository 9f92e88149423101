"""The trend watch: its warnings, and the EEG measures of Steyn-Ross et al. (Figs 1.7 and 1.9)."""

from typing import Any

import numpy as np

from drivers.base import Block
from dsp.compiled import Floats
from dsp.overview import Thinned
from dsp.trend.whittaker import PENALTY, whittaker
from monitor.records import Update
from monitor.results import words
from monitor.watches.trend.records import EpochSpectrum, Slowing
from monitor.watches.trend.result import TrendResult
from monitor.watches.trend.settings import TrendSettings
from ui.report import plots
from ui.report.page import Page
from ui.report.run import RunOverview
from ui.report.sections.base import Section
from ui.report.sections.plain import draw_channels, draw_indicators, draw_signal, mark_events
from ui.report.sections.trend_shifts import ShiftFigures

STEYN_ROSS = (
    "Steyn-Ross DA, Steyn-Ross ML, Wilson MT, Sleigh JW. Phase transitions in single neurons and "
    "neural populations: critical slowing, anesthesia, and sleep cycles."
)
_FEWEST_EPOCHS, _FEWEST_TO_SMOOTH = 5, 30


class TrendSection(Section[TrendResult]):
    def __init__(self, run: RunOverview) -> None:
        super().__init__(run)
        self._evidence: Thinned[tuple[float, float]] = Thinned(2000)
        self._shifts = ShiftFigures(run)

    def take(self, block: Block, update: Update) -> None:
        for detail in update.details:
            if isinstance(detail, Slowing):
                self._evidence.extend([(detail.time_s, detail.evidence.max())])
            elif isinstance(detail, EpochSpectrum):
                self._shifts.epochs.extend([detail])

    def write(self, page: Page, result: TrendResult) -> None:
        run = self.run
        # Of many channels, the one with the most evidence is drawn.
        channel = run.settings.channels.index(result.peak_channel)
        draw_signal(page, run)
        if result.tested:
            self._draw_evidence(page, result)
        self._shifts.write(page, result, channel)
        draw_channels(page, run, result.scope)
        draw_indicators(page, run, channel)
        self._draw_epochs(page, channel)
        trend = run.settings.table(TrendSettings)
        if len(run.channels) > 1 and result.tested:
            name = result.peak_channel
            page.answer(f"Channel {name} had the most evidence, and is the one drawn in detail.")
        page.method(
            "A warning was raised when variance and correlation time (the lag at which the "
            "autocorrelation falls to 1/e) both rose, by their rank correlation with time over the "
            "last 16 to 1,024 windows that did not overlap, with a bound that allows "
            f"{trend.false_alarms_per_hour:g} false alarms an hour on a steady signal. Power, "
            f"correlation time, and the shares of power below {trend.low_hz:g} Hz and above "
            f"{trend.high_hz:g} Hz were measured in detrended epochs of {trend.epoch_s:.3g} s that "
            "overlapped by a quarter (Steyn-Ross et al.)"
            + (", after averaging down to under 500 Hz." if run.info.rate_hz >= 500 else "."),
            STEYN_ROSS,
        )

    def _draw_evidence(self, page: Page, result: TrendResult) -> None:
        caption = "The weaker of the two rising trends, as it was known at each moment"
        caption += ", on whichever channel it was greatest." if len(self.run.channels) > 1 else "."
        with page.figure("evidence", "Evidence of slowing", caption, height_in=2.1) as (axes,):
            time_s, evidence = np.array(self._evidence.items).T
            plots.line(axes, time_s, evidence, plots.ORANGE)
            axes.axhline(1, color=plots.GREY, ls="--", lw=0.8, label="level that warns")
            axes.set(ylabel="Evidence\n(1 warns)", ylim=(0, 1.1 * max(1, result.peak_evidence)))
            mark_events(axes, self.run)
            plots.time_axis(axes, self.run.whole)

    def _draw_epochs(self, page: Page, channel: int) -> None:
        run, trend, title = (
            self.run,
            self.run.settings.table(TrendSettings),
            "Power and correlation time by epoch",
        )
        if (run.epochs["power"][:, channel] > 0).sum() < _FEWEST_EPOCHS:
            page.missing(
                title,
                f"It needs {_FEWEST_EPOCHS} epochs of {trend.epoch_s:.3g} s in which the signal "
                "varies, without a spike or a bad sample.",
            )
            return
        panels: dict[str, list[tuple[str, str, str | None]]] = {
            f"Power\n({words.unit(run.channels[channel].unit, '²')})": [
                ("power", plots.BLUE, None)
            ],
            "Correlation\ntime (s)": [("correlation_time_s", plots.BLUE, None)],
            "Share of\npower": [
                ("low_fraction", plots.BLUE, f"below {trend.low_hz:g} Hz"),
                ("high_fraction", plots.ORANGE, f"above {trend.high_hz:g} Hz"),
            ],
            "Correlation with\nother channels": [("spatial_correlation", plots.BLUE, None)],
        }
        panels = {k: v for k, v in panels.items() if plots.known(run.epochs[v[0][0]][:, channel])}
        caption = (
            f"Channel {run.channels[channel].name}. Dots are epochs of {trend.epoch_s:.3g} s. From "
            f"{_FEWEST_TO_SMOOTH} of them on, a line gives their Whittaker smooth, which uses "
            "later epochs too. Before a transition, Steyn-Ross et al. (Figs 1.7 and 1.9) find that "
            "power and correlation time rise, and that power moves to low frequencies."
        )
        with page.figure("epochs", title, caption, len(panels), retrospective=True) as axes:
            for one, (label, measures) in zip(axes, panels.items(), strict=True):
                for name, colour, key in measures:
                    self._smoothed(one, name, run.epochs[name][:, channel], colour, key)
                one.set_ylabel(label)
                plots.legend(one)
            plots.time_axis(axes[-1], run.whole)

    def _smoothed(self, axes: Any, name: str, values: Floats, colour: str, key: str | None) -> None:
        if not plots.known(values):
            return
        time_s = self.run.epochs["time_s"]
        penalty = max(10.0, PENALTY / self.run.epochs.stride**4)  # the same span of time
        logarithmic = name in ("power", "correlation_time_s")
        if logarithmic:
            values = np.where(values > 0, values, np.nan)
            smooth = np.exp(whittaker(np.log(values), penalty))
        else:
            smooth = whittaker(values, penalty).clip(-1 if "spatial" in name else 0, 1)
        if np.isfinite(values).sum() < _FEWEST_TO_SMOOTH:  # a line would suggest a trend
            plots.dots(axes, time_s, values, colour, label=key)
        else:
            plots.dots(axes, time_s, values, colour, alpha=0.35, markersize=2.5)
            axes.plot(time_s, np.where(np.isnan(values), np.nan, smooth), color=colour, label=key)
        if logarithmic:
            plots.log_axis(axes, "y")
