"""The plots that share the time axis: traces, the forecast, and the three indicators."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5.QtGui import QPainterPath
from PyQt5.QtWidgets import QGraphicsPathItem

from dsp.compiled import Floats
from monitor.live.process import Ready
from ui.window import theme
from ui.window.history import History

_POINTS = 1200
_MARKS = {  # colour, pyqtgraph's symbol, and the same in text
    "spike": (theme.TEXT, "t", "▼"),
    "warning": (theme.ORANGE, "d", "◆"),
    "gap": (theme.RED, "x", "✕"),
    "clipped": (theme.PINK, "s", "■"),
}


class Band:
    """A forecast's median as a line, and its interval shaded. NaN leaves a break."""

    def __init__(self, plot: Any) -> None:
        self.area = QGraphicsPathItem()
        self.area.setPen(pg.mkPen(None))
        self.area.setBrush(theme.faint(theme.ORANGE))
        plot.addItem(self.area, ignoreBounds=True)
        self.line = plot.plot(pen=theme.ORANGE, connect="finite")

    def show(self, time_s: Floats, values: Floats) -> None:
        mid, low, high = values.T
        self.line.setData(time_s, mid)
        path = QPainterPath()
        for start, stop in np.flatnonzero(np.diff(np.r_[0, np.isfinite(mid), 0])).reshape(-1, 2):
            run = slice(start, stop)
            outline = np.r_[time_s[run], time_s[run][::-1]], np.r_[low[run], high[run][::-1]]
            path.addPath(pg.arrayToQPath(*outline))
        self.area.setPath(path)


def _fit(plot: Any, *series: Floats, top: float = np.inf) -> None:
    """Show all the values, but none above `top`."""
    values = np.concatenate([np.ravel(part) for part in series])
    values = values[np.isfinite(values)]
    if len(values):
        low, high = float(values.min()), float(values.max())
        high = top if low < top < high else high
        margin = 0.0 if high > low else max(1e-9, 0.05 * abs(high), high == 0)
        plot.setYRange(low - margin, high + margin, padding=0.1)


class Timeline:
    def __init__(self, ready: Ready, history: History) -> None:
        self.widget = theme.canvas()
        self._history, self._rate_hz = history, ready.info.rate_hz
        self._forecasting = ready.settings.watch == "threshold"
        self._spike_mv = ready.settings.spike_level_mv
        channels = [ready.info.channels[column] for column in history.watched]
        units = {channel.unit or "no unit" for channel in channels}
        unit = units.pop() if len(units) == 1 else "mixed units"
        squared = f"{unit}²" if " " not in unit else "unit²"

        self.plots: dict[str, Any] = {}
        trace = self._add("trace", f"{'Voltage' if unit == 'mV' else 'Signal'}<br>({unit})", 5)
        pens = theme.CHANNEL_COLOURS[: len(channels)]
        self.traces = [trace.plot(pen=pen, connect="finite") for pen in pens]
        self._marks = {
            kind: theme.add_points(trace, colour, symbol, size=9)
            for kind, (colour, symbol, _) in _MARKS.items()
        }
        keys = [theme.key(pen, "━", c.name[:12]) for pen, c in zip(pens, channels, strict=True)]
        if self._forecasting:
            keys.append(theme.key(theme.ORANGE, "━", "threshold forecast, 90% band"))
            keys.append(theme.key(theme.TEXT, "★", "measured"))
        keys += [theme.key(colour, glyph, kind) for kind, (colour, _, glyph) in _MARKS.items()]
        theme.set_title(trace, " &nbsp; ".join(keys), "left")
        if ready.current_column is not None:
            current = self._add("current", "Current<br>(pA)", 3)
            self.traces.append(current.plot(pen=theme.GREEN, connect="finite"))
        if self._forecasting:
            self.voltage_band = Band(trace)
            forecast = self._add("forecast", "Threshold<br>(pA)", 4)
            self.band = Band(forecast)
            self._injected = forecast.plot(pen=theme.GREEN, connect="finite")
            self._measured = theme.add_points(forecast, theme.TEXT, "star", 14)
            self._spikes: list[tuple[float, float]] = []
            self._by_time = False
        labels = {
            "variance": f"Variance<br>({squared})",
            "autocorrelation": f"Autocorr.<br>at {1000 * (ready.settings.lag_s or 0):.3g} ms",
            "recovery": "Recovery<br>(1/s)",
        }
        self.indicators = [
            [plot.plot(pen=pen, connect="finite") for pen in pens]
            for plot in (self._add(name, label, 3) for name, label in labels.items())
        ]
        self.plots["variance"].setLogMode(y=True)
        self.plots["variance"].disableAutoRange()
        last = self.plots["recovery"].getAxis("bottom")
        last.setStyle(showValues=True)
        last.setLabel("Time (s)", color=theme.TEXT)
        self.widget.ci.layout.setRowStretchFactor(len(self.plots) - 1, 4)

    def _add(self, name: str, label: str, height: int) -> Any:
        plot = theme.add_plot(self.widget, label)
        plot.getAxis("bottom").setStyle(showValues=False)
        plot.disableAutoRange()
        self.widget.ci.layout.setRowStretchFactor(len(self.plots), height)
        self.widget.ci.layout.setRowPreferredHeight(len(self.plots), 20 * height)
        self.plots[name] = plot
        return plot

    def mark_threshold(self, time_s: float, current_pa: float) -> None:
        self._spikes = [spike for spike in self._spikes[-100:] if spike[0] < time_s]
        self._spikes.append((time_s, current_pa))

    def draw(self, now_s: float, span_s: float) -> None:
        start_s = max(0.0, now_s - span_s)
        for plot in self.plots.values():
            plot.setXRange(start_s, start_s + span_s, padding=0.005)
        history, count = self._history, len(self._history.watched)
        first, last = start_s * self._rate_hz, (start_s + span_s) * self._rate_hz
        index, values = history.trace.outline(first, last, _POINTS)
        for column, curve in enumerate(self.traces):
            curve.setData(index / self._rate_hz, values[:, column])
        if "current" in self.plots:
            _fit(self.plots["current"], values[:, count:])
        if self._forecasting:
            self._draw_forecast(start_s, index / self._rate_hz, values)
        else:
            _fit(self.plots["trace"], values[:, :count])
        self._draw_marks(start_s)

        rows = history.indicators.since(start_s)
        for i, name in enumerate(("variance", "autocorrelation", "recovery")):
            part = rows[:, 1 + i * count : 1 + (i + 1) * count]
            for column, curve in enumerate(self.indicators[i]):
                curve.setData(rows[:, 0], part[:, column])
            if name == "variance":
                theme.show_decades(self.plots[name], "left", part)
            else:
                _fit(self.plots[name], part, np.zeros(1))

    def _draw_forecast(self, start_s: float, time_s: Floats, values: Floats) -> None:
        rows, plot = self._history.forecasts.since(start_s), self.plots["forecast"]
        self.voltage_band.show(rows[:, 0], rows[:, 4:7])
        # Spikes run off the top, so that the approach below them stays readable.
        _fit(self.plots["trace"], values[:, 0], rows[:, 6], top=self._spike_mv - 10)

        known = rows[np.isfinite(rows[:, 7])]
        by_time = bool(np.isnan(known[-1, 1])) if len(known) else values.shape[1] == 1
        if by_time != self._by_time:
            self._by_time = by_time
            label = "Time to spike<br>(s)" if by_time else "Threshold<br>(pA)"
            plot.getAxis("left").setLabel(label, color=theme.TEXT)
        band = rows[:, 7:10] if by_time else rows[:, 1:4]
        self.band.show(rows[:, 0], band)
        injected = np.zeros(len(time_s)) if by_time else values[:, 1]
        self._injected.setData(time_s[::2], injected[::2])  # the lows, which leave probes out
        spikes = np.array([(t, 0.0 if by_time else pa) for t, pa in self._spikes]).reshape(-1, 2)
        spikes = spikes[(spikes[:, 0] >= start_s) & np.isfinite(spikes[:, 1])]
        self._measured.setData(*spikes.T)
        highs = band[np.isfinite(band[:, 2]), 2]
        _fit(plot, band, injected[::2], top=1.3 * float(np.median(highs)) if len(highs) else np.inf)

    def _draw_marks(self, start_s: float) -> None:
        low, high = self.plots["trace"].viewRange()[1]
        events = [event for event in self._history.events if event.time_s >= start_s]
        for kind, marks in self._marks.items():
            times_s = [event.time_s for event in events if event.kind == kind]
            marks.setData(times_s, [high - 0.04 * (high - low)] * len(times_s))
