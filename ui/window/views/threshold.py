"""The threshold watch's forecast bands, state and panel."""

import math
from collections.abc import Mapping

import numpy as np
import pyqtgraph as pg

from monitor.live.remote.messages import Ready
from monitor.records import Update
from monitor.watches.threshold.records import ThresholdForecast, TrialEnd
from ui.window import theme
from ui.window.plots import axes
from ui.window.plots.history import RecentRows
from ui.window.plots.shapes import Band
from ui.window.views.base import View
from ui.window.views.threshold_panel import ThresholdPanel
from ui.window.widgets.readout import Readout

_WITHOUT_FORECAST = {  # the state in words, its colour, and what it means
    "collecting": ("Collecting", theme.DIM, "Not enough data for a forecast yet."),
    "no_approach": (
        "No approach",
        theme.BLUE,
        "Not moving toward threshold, or past it with no slowing.",
    ),
    "spiking": ("Spiking", theme.RED, "The cell has reached threshold."),
}
_CURRENT, _VOLTAGE, _TIME = slice(1, 4), slice(4, 7), slice(7, 10)


class ThresholdView(View):
    usual_span_s = 30.0
    keys = (
        axes.key(theme.ORANGE, "━", "threshold forecast, 90% band"),
        axes.key(theme.GREEN, "╍", "injected"),
        axes.key(theme.DIM, "★", "measured"),
    )

    def rows(self, ready: Ready) -> Mapping[str, tuple[str, int]]:
        return {"forecast": ("Threshold<br>(pA)", 4)}

    def __init__(self, ready: Ready, readout: Readout) -> None:
        super().__init__(ready, readout)
        self.evidence = ThresholdPanel()
        self.panel = self.evidence.widget
        plot = self.timeline.plots["forecast"]
        self.voltage_band, self.band = Band(self.timeline.plots["trace"]), Band(plot)
        self._injected = plot.plot(pen=pg.mkPen(theme.GREEN, dash=(3, 3)), connect="finite")
        self._measured = axes.add_points(plot, theme.DIM, "star", 14)
        self._top_mv = ready.settings.spike_level_mv - 10
        self._by_time = False
        self.clear()

    def clear(self) -> None:
        self._rows = RecentRows(10)
        self._spikes: list[tuple[float, float]] = []
        self._ended_search = 0  # its number as a trial
        self.evidence.clear()

    def interrupt(self, time_s: float) -> None:
        self._rows.interrupt(time_s)

    def take(self, update: Update) -> None:
        self.evidence.show_update(update)
        for detail in update.details:
            if isinstance(detail, TrialEnd):
                self._ended_search = detail.result.trial if detail.result.search else 0
                self._spikes = [
                    *self._spikes[-100:],
                    (detail.result.spike_s, detail.result.current_pa),
                ]
        if update.forecasts:
            rows = [
                (
                    f.time_s, f.current_pa, f.current_lo_pa, f.current_hi_pa,
                    f.voltage_mv, f.voltage_lo_mv, f.voltage_hi_mv,
                    f.time_to_spike_s, f.time_to_spike_lo_s, f.time_to_spike_hi_s,
                )
                for f in update.forecasts
            ]  # fmt: skip
            self._rows.extend(np.array(rows))
            self._say(update.forecasts[-1])

    def _say(self, row: ThresholdForecast) -> None:
        if row.status != "forecast":
            self.readout.say(*_WITHOUT_FORECAST[row.status])
            return
        remark = "90% intervals."
        if not math.isnan(row.data_share):
            remark += f" {row.data_share:.0%} from this cell, the rest from usual ones."
        state, colour = (
            ("Near threshold", theme.ORANGE) if row.near else ("Approaching", theme.GREEN)
        )
        if row.trial == self._ended_search:
            state, colour = "Search ended", theme.BLUE
        self.readout.say(state, colour, "\n".join(row.figures()), remark)

    def draw(self, start_s: float, stop_s: float) -> None:
        rows, plot = self._rows.between(start_s, stop_s), self.timeline.plots["forecast"]
        self.voltage_band.show(rows[:, 0], rows[:, _VOLTAGE])
        # Spikes run off the top, so that the approach below them stays readable.
        time_s, values = self.timeline.draw(start_s, stop_s, rows[:, _VOLTAGE], self._top_mv)

        known = rows[np.isfinite(rows[:, _TIME.start])]
        by_time = bool(np.isnan(known[-1, _CURRENT.start])) if len(known) else values.shape[1] == 1
        if by_time != self._by_time:
            self._by_time = by_time
            axes.set_label(plot, "left", "To spike<br>(s)" if by_time else "Threshold<br>(pA)")
        band = rows[:, _TIME if by_time else _CURRENT]
        self.band.show(rows[:, 0], band)
        injected = np.zeros(len(time_s)) if by_time else values[:, 1]
        injected = np.fmin(injected[:-1], injected[1:])[::2]  # the lows, which leave probes out
        self._injected.setData(time_s[:-1:2], injected)
        spikes = np.array([(t, 0.0 if by_time else pa) for t, pa in self._spikes]).reshape(-1, 2)
        self._measured.setData(*spikes[np.isfinite(spikes).all(axis=1)].T)
        highs = band[np.isfinite(band[:, 2]), 2]
        axes.fit(plot, band, injected, top=1.3 * float(np.median(highs)) if len(highs) else np.inf)
