"""The plots that share the time axis: traces, a watch's own rows, and the indicators."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg

from dsp.compiled import Floats
from monitor.live.remote.messages import Ready
from ui import text
from ui.window import theme
from ui.window.plots import axes
from ui.window.plots.history import INDICATORS, History
from ui.window.plots.traces import traces_for

_MOST_ROWS = 1800
MARKS = {  # colour, pyqtgraph's symbol, and the same in text
    "spike": (theme.DIM, "t", "▼"),
    "warning": (theme.ORANGE, "d", "◆"),
    "shift": (theme.YELLOW, "star", "★"),
    "gap": (theme.RED, "x", "✕"),
    "clipped": (theme.PINK, "s", "■"),
    "withdrawn": (theme.ORANGE, "x", "✕"),
    "spindle": (theme.GREEN, "p", "⬟"),
    "stimulus": (theme.RED, "t2", "▶"),
    "dry_run": (theme.RED, "t3", "◀"),
    "sham": (theme.BLUE, "o", "●"),
}
_NOTHING = np.empty(0)


class Timeline:
    """`rows` are the watch's plots, each a label and a height. The indicators are of `channel`."""

    def __init__(
        self,
        ready: Ready,
        history: History,
        rows: Mapping[str, tuple[str, int]],
        keys: Sequence[str],
        indicators: Sequence[str],
    ) -> None:
        self.widget = axes.canvas()
        self._history, self._keys = history, keys
        self.channels = [ready.info.channels[column] for column in history.watched]
        self.plots: dict[str, Any] = {}
        trace = self._add("trace", "", min(12, 6 + len(self.channels) // 2))
        self.traces = traces_for(trace, self.channels)
        self._marks: dict[str, Any] = {}
        self._markers: dict[float, Any] = {}
        self._show_keys()
        self.current = None
        if ready.current_column is not None:
            self.current = axes.add_curve(self._add("current", "Current<br>(pA)", 3), theme.GREEN)
        for name, (label, height) in rows.items():
            self._add(name, label, height)
        self.indicators = {
            name: self._add(name, "", 3).plot(pen=theme.BLUE, connect="finite")
            for name in indicators
        }
        if "variance" in indicators:
            self.plots["variance"].setLogMode(y=True)
            self.plots["variance"].disableAutoRange()
        self.lag_s = ready.settings.lag_s or 0.0
        self.choose(0)
        last = list(self.plots.values())[-1]
        last.showAxis("bottom")
        axes.set_label(last, "bottom", "Time (s)")
        self.widget.ci.layout.setRowPreferredHeight(len(self.plots) - 1, 105)

    def choose(self, channel: int) -> None:
        self.channel, unit = channel, self.channels[channel].unit or "unit"
        lag = f"{1000 * self.lag_s:.3g} ms" if self.lag_s < 1 else f"{self.lag_s:.3g} s"
        labels = (f"Variance<br>({unit}²)", f"Autocorr.<br>at {lag}", "Recovery<br>(1/s)")
        for name, label in zip(INDICATORS, labels, strict=True):
            if name in self.plots:
                axes.set_label(self.plots[name], "left", label)

    def draw(
        self, start_s: float, stop_s: float, overlay: Floats = _NOTHING, top: float = np.inf
    ) -> tuple[Floats, Floats]:
        """The trace's axis also fits `overlay`, up to `top`. Return the times and traces drawn."""
        for plot in self.plots.values():
            plot.setXRange(start_s, stop_s, padding=0.005)
        count = len(self.channels)
        points = max(100, int(self.plots["trace"].vb.width()) // 2)  # Qt drops steps under a pixel
        time_s, values = self._history.traces(start_s, stop_s, points)
        self.traces.show(time_s, values[:, :count], overlay, top)
        if self.current:
            self.current.setData(time_s, values[:, count], connect="finite")
            axes.fit(self.plots["current"], values[:, count])
        self._draw_marks(start_s, stop_s)
        rows = self._history.indicators.between(start_s, stop_s, _MOST_ROWS)
        for name, curve in self.indicators.items():
            column = rows[:, 1 + INDICATORS.index(name) * count + self.channel]
            curve.setData(rows[:, 0], column)
            if name == "variance":
                axes.show_decades(self.plots[name], "left", column)
            else:
                axes.fit(self.plots[name], column, np.zeros(1))
        return time_s, values

    def values_at(self, time_s: float, width_s: float) -> list[str]:
        """For the cursor, which is `width_s` wide."""
        channel, count = self.channels[self.channel], len(self.channels)
        _, values = self._history.traces(time_s, time_s + width_s, 1)
        parts = [f"{time_s:.4f} s"]
        if len(values):
            parts.append(
                f"{channel.name} {text.number(values[-1, self.channel], '.4g')} {channel.unit}"
            )
            parts += [f"{text.number(values[-1, count], '.4g')} pA"] if self.current else []
        rows = self._history.indicators.between(time_s, time_s)
        if len(rows) > 1:
            variance, correlation, rate = rows[0, 1 + self.channel :: count]
            parts += text.indicator_words(variance, correlation, rate, channel.unit)
        return parts

    def _add(self, name: str, label: str, height: int) -> Any:
        plot = axes.add_plot(self.widget, label)
        plot.disableAutoRange()
        self.widget.ci.layout.setRowStretchFactor(len(self.plots), height)
        self.widget.ci.layout.setRowPreferredHeight(len(self.plots), 20 * height)
        self.widget.ci.layout.setRowMinimumHeight(len(self.plots), min(58, 20 * height))
        self.plots[name] = plot
        return plot

    def _show_keys(self) -> None:
        """A mark joins the legend when it first appears."""
        marks = [axes.key(MARKS[k][0], MARKS[k][2], k.replace("_", " ")) for k in self._marks]
        legend = " &nbsp; ".join([*self.traces.keys, *self._keys, *marks])
        axes.set_title(self.plots["trace"], legend or " ", "left")

    def _draw_marks(self, start_s: float, stop_s: float) -> None:
        plot, times_s = self.plots["trace"], dict[str, list[float]]()
        for event in self._history.events:
            if start_s <= event.time_s <= stop_s and event.kind in MARKS:
                times_s.setdefault(event.kind, []).append(event.time_s)
        for kind in times_s.keys() - self._marks.keys():
            self._marks[kind] = axes.add_points(plot, *MARKS[kind][:2], size=10)
            self._show_keys()
        low, high = plot.viewRange()[1]
        for kind, marks in self._marks.items():
            found = times_s.get(kind, [])
            marks.setData(found, [high - 0.04 * (high - low)] * len(found))
        for time_s, note in self._history.markers.items():
            if time_s not in self._markers:
                look = {"position": 0.12, "color": "black", "fill": theme.YELLOW}
                pen = pg.mkPen(theme.DIM, dash=(3, 3))
                self._markers[time_s] = plot.addLine(x=time_s, pen=pen, label=" ", labelOpts=look)
            if (label := self._markers[time_s].label).toPlainText() != note[:30]:
                label.setFormat(note[:30].replace("{", "{{").replace("}", "}}"))
