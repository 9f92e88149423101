"""The plain view: traces and indicators, and their latest values as the state."""

from PyQt5.QtWidgets import QWidget

from monitor.live.process import Ready
from monitor.records import Update
from ui import text
from ui.window import theme
from ui.window.history import History
from ui.window.readout import Readout
from ui.window.timeline import Timeline


class View:
    """Owns the timeline on the left, the panel on the right, and the words of the readout."""

    forecast_label = ""  # gives the timeline a "forecast" plot
    keys: tuple[str, ...] = ()  # for the legend

    def __init__(self, ready: Ready, readout: Readout) -> None:
        self.history, self.readout = History(ready), readout
        self.timeline = Timeline(ready, self.history, self.forecast_label, self.keys)
        self.panel = QWidget()
        self.unit = ready.info.channels[ready.columns[0]].unit

    def show_update(self, update: Update) -> None:
        for event in update.events:
            if event.kind == "seek":
                self.history.clear_results()
                self.clear()
            elif event.kind in ("pause", "gap") and not event.channel:
                self.history.indicators.interrupt(event.known_s)
                self.interrupt(event.known_s)
        self.history.add(update)
        self.take(update)

    def take(self, update: Update) -> None:
        if len(update.indicators.time_s):
            figures = "\n".join(text.indicator_lines(update.indicators, self.unit))
            self.readout.say(
                "Monitoring", theme.GREEN, figures, f"Channel {update.indicators.channels[0]}"
            )

    def clear(self) -> None:
        """Forget the watch's results, after a seek."""

    def interrupt(self, time_s: float) -> None:
        """No line may join what comes next to what came before."""

    def draw(self, now_s: float, span_s: float) -> None:
        self.timeline.draw(now_s, span_s)
