"""The plots that share the time axis: traces, a watch's forecast, and the three indicators."""

from collections.abc import Sequence
from typing import Any

import numpy as np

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
_NOTHING = np.empty(0)


class Timeline:
    def __init__(
        self, ready: Ready, history: History, forecast_label: str, keys: Sequence[str]
    ) -> None:
        self.widget = theme.canvas()
        self._history, self._rate_hz = history, ready.info.rate_hz
        channels = [ready.info.channels[column] for column in history.watched]
        units = {channel.unit or "no unit" for channel in channels}
        unit = units.pop() if len(units) == 1 else "mixed units"
        squared = f"{unit}²" if " " not in unit else "unit²"

        self.plots: dict[str, Any] = {}
        trace = self._add("trace", f"{'Voltage' if unit == 'mV' else 'Signal'}<br>({unit})", 6)
        pens = theme.CHANNEL_COLOURS[: len(channels)]
        self.traces = [trace.plot(pen=pen, connect="finite") for pen in pens]
        self._marks = {
            kind: theme.add_points(trace, colour, symbol, size=9)
            for kind, (colour, symbol, _) in _MARKS.items()
        }
        legend = [theme.key(pen, "━", c.name[-12:]) for pen, c in zip(pens, channels, strict=True)]
        legend += [
            *keys,
            *(theme.key(colour, glyph, kind) for kind, (colour, _, glyph) in _MARKS.items()),
        ]
        theme.set_title(trace, " &nbsp; ".join(legend), "left")
        if ready.current_column is not None:
            current = self._add("current", "Current<br>(pA)", 3)
            self.traces.append(current.plot(pen=theme.GREEN, connect="finite"))
        if forecast_label:
            self._add("forecast", forecast_label, 4)
        lag_s = ready.settings.lag_s or 0
        labels = {
            "variance": f"Variance<br>({squared})",
            "autocorrelation": "Autocorr.<br>at "
            + (f"{1000 * lag_s:.3g} ms" if lag_s < 1 else f"{lag_s:.3g} s"),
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

    def draw(
        self, now_s: float, span_s: float, overlay: Floats = _NOTHING, top: float = np.inf
    ) -> tuple[Floats, Floats]:
        """The trace's axis also fits `overlay`, up to `top`. Return the times and traces drawn."""
        start_s = max(0.0, now_s - span_s)
        for plot in self.plots.values():
            plot.setXRange(start_s, start_s + span_s, padding=0.005)
        history, count = self._history, len(self._history.watched)
        first, last = start_s * self._rate_hz, (start_s + span_s) * self._rate_hz
        index, values = history.trace.outline(first, last, _POINTS)
        for column, curve in enumerate(self.traces):
            curve.setData(index / self._rate_hz, values[:, column])
        theme.fit(self.plots["trace"], values[:, :count], overlay, top=top)
        if "current" in self.plots:
            theme.fit(self.plots["current"], values[:, count:])
        self._draw_marks(start_s)

        rows = history.indicators.since(start_s)
        for i, name in enumerate(("variance", "autocorrelation", "recovery")):
            part = rows[:, 1 + i * count : 1 + (i + 1) * count]
            for column, curve in enumerate(self.indicators[i]):
                curve.setData(rows[:, 0], part[:, column])
            if name == "variance":
                theme.show_decades(self.plots[name], "left", part)
            else:
                theme.fit(self.plots[name], part, np.zeros(1))
        return index / self._rate_hz, values

    def _draw_marks(self, start_s: float) -> None:
        low, high = self.plots["trace"].viewRange()[1]
        events = [event for event in self._history.events if event.time_s >= start_s]
        for kind, marks in self._marks.items():
            times_s = [event.time_s for event in events if event.kind == kind]
            marks.setData(times_s, [high - 0.04 * (high - low)] * len(times_s))
