"""The trend watch: its warnings, and the EEG measures of Steyn-Ross et al. (Figs 1.7 and 1.9)."""

from collections import Counter
from typing import Any

import numpy as np

from drivers.base import Block
from dsp.compiled import Floats
from dsp.overview import Thinned
from dsp.trend.whittaker import PENALTY, whittaker
from monitor.records import Update
from monitor.watches.trend.settings import TrendSettings
from ui.report import plots, words
from ui.report.page import Page
from ui.report.run import RunOverview
from ui.report.sections.base import Section
from ui.report.sections.plain import draw_channels, draw_indicators, draw_signal, mark_events

STEYN_ROSS = (
    "Steyn-Ross DA, Steyn-Ross ML, Wilson MT, Sleigh JW. Phase transitions in single neurons and "
    "neural populations: critical slowing, anesthesia, and sleep cycles."
)
_FEWEST_EPOCHS, _FEWEST_TO_SMOOTH, _FEWEST_WINDOWS = 5, 30, 12


class TrendSection(Section):
    def __init__(self, run: RunOverview) -> None:
        super().__init__(run)
        self._evidence: Thinned[tuple[float, float]] = Thinned(2000)
        self._peaks = np.full(len(run.channels), np.nan)
        self._warned: Counter[str] = Counter()

    def take(self, block: Block, update: Update) -> None:
        self._warned.update(event.channel for event in update.events if event.kind == "warning")
        for slowing in update.details:
            self._peaks = np.fmax(self._peaks, slowing.evidence)
            self._evidence.extend([(slowing.time_s, slowing.evidence.max())])

    @property
    def _tested(self) -> bool:
        """The evidence is zero, and not unknown, for a signal that is flat or missing."""
        varying = (self.run.indicators["variance"] > 0).sum(axis=0).max()
        return bool(varying >= _FEWEST_WINDOWS) and plots.known(self._peaks)

    def write(self, page: Page) -> None:
        run = self.run
        # Of many channels, the one with the most evidence is drawn.
        channel = int(np.nanargmax(self._peaks)) if plots.known(self._peaks) else 0
        self._answer(page)
        draw_signal(page, run)
        self._draw_evidence(page)
        draw_channels(page, run)
        draw_indicators(page, run, channel)
        self._draw_epochs(page, channel)
        trend = run.settings.table(TrendSettings)
        if len(run.channels) > 1 and self._tested:
            name = run.channels[channel].name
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

    def _answer(self, page: Page) -> None:
        run, warnings = self.run, self.run.whole.events("warning")
        if warnings:
            count = self._warned.total()
            page.answer(
                f"The signal slowed: {words.count(count, 'warning')}, "
                f"{'the first ' * (count > 1)}at {warnings[0].time_s:,.1f} s."
            )
            page.answer(
                "Variance and correlation time rose together on "
                f"{words.listed(list(self._warned))}. That can come before a change of state, "
                "but does not show that one will follow."
            )
        elif self._tested:
            page.answer("There was no warning of slowing.")
            page.answer(
                "The evidence that variance and correlation time were rising together reached "
                f"{np.nanmax(self._peaks):.0%} of what a warning needs."
            )
        else:
            page.answer("There is too little data to say whether the signal slowed.")
            page.answer(
                f"The test needs {_FEWEST_WINDOWS} whole windows of {run.settings.window_s:g} s in "
                "which the signal varies. A shorter --window gives more."
            )

    def _draw_evidence(self, page: Page) -> None:
        if not self._tested:
            return
        caption = "The weaker of the two rising trends, as it was known at each moment"
        caption += ", on whichever channel it was greatest." if len(self._peaks) > 1 else "."
        with page.figure("evidence", "Evidence of slowing", caption, height_in=2.1) as (axes,):
            time_s, evidence = np.array(self._evidence.items).T
            plots.line(axes, time_s, evidence, plots.ORANGE)
            axes.axhline(1, color=plots.GREY, ls="--", lw=0.8, label="level that warns")
            axes.set(ylabel="Evidence\n(1 warns)", ylim=(0, 1.1 * max(1, np.nanmax(self._peaks))))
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
            f"Power\n({words.unit(run.channels[channel], '²')})": [("power", plots.BLUE, None)],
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
