"""All that shows a run: the timeline, the readout, the panels and the status strip."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import (
    QLabel,
    QSizePolicy,
    QSplitter,
    QStackedWidget,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from dsp.ring import Reading
from monitor.live.remote.messages import Ready
from monitor.live.reports import NO_SIGNAL, Report
from monitor.watches import BUILT_IN, descriptor_of
from ui.window import theme
from ui.window.plots.navigator import Navigator
from ui.window.plots.scrubber import Scrubber
from ui.window.views.base import View
from ui.window.views.stimuli import StimulusPanel
from ui.window.widgets.readout import Readout
from ui.window.widgets.status import StatusStrip

_SIDE_WIDTH = 450
_HINT = "Point to read values, turn the wheel to zoom, drag to scroll back."


def column(*widgets: QWidget, stretched: QWidget | None = None) -> QWidget:
    holder = QWidget()
    layout = QVBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(2)
    for widget in widgets:
        layout.addWidget(widget, int(widget is stretched))
    return holder


class Screen(QSplitter):
    def __init__(self) -> None:
        super().__init__()
        for watch in BUILT_IN.values():  # now, since a window that stalls during a run disarms
            watch.load("view")
        self.view: View | None = None
        self.stimuli = StimulusPanel("")
        self.readout, self.status, self.tabs = Readout(), StatusStrip(), QTabWidget()
        self.navigator, self.scrubber, self.cursor_values = Navigator(), Scrubber(), QLabel(_HINT)
        self.cursor_values.setTextFormat(Qt.TextFormat.PlainText)
        self.cursor_values.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.cursor_values.setIndent(8)
        self.tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._plots = plots = QStackedWidget()
        below = (self.navigator.bar, self.scrubber, self.cursor_values)
        self.addWidget(column(plots, *below, stretched=plots))
        self.addWidget(side := column(self.readout, self.tabs, stretched=self.tabs))
        side.setMinimumWidth(_SIDE_WIDTH)
        self.setChildrenCollapsible(False)
        self.setSizes([2 * _SIDE_WIDTH, _SIDE_WIDTH])
        self.navigator.pointed.connect(lambda words: self.cursor_values.setText(words or _HINT))
        self.navigator.changed.connect(self.draw)
        self._stale = False

    def begin(self, ready: Ready) -> View:
        for old in (
            (self.view.timeline.widget, self.view.panel, self.stimuli.widget) if self.view else ()
        ):
            old.setParent(None)
            old.deleteLater()
        view: View = descriptor_of(ready.settings.watch).load("view")(ready, self.readout)
        self.view = view
        self.stimuli = StimulusPanel(view.unit)
        self._plots.addWidget(view.timeline.widget)
        self.tabs.addTab(view.panel, f"The {ready.settings.watch} watch")
        self.tabs.addTab(self.stimuli.widget, "Stimuli")
        self.status.begin(ready)
        length_s = (ready.end or 0) / ready.info.rate_hz
        self.scrubber.reset(length_s if ready.seekable else 0.0)
        self.scrubber.add((marker.time_s, "note") for marker in ready.markers)
        span_s = view.usual_span_s or 60 * ready.settings.window_s
        span_s = length_s if 0 < length_s <= 2 * span_s else span_s
        self.navigator.attach(view.timeline, span_s, view.history.longest_s)
        return view

    def show_report(self, report: Report) -> None:
        assert self.view
        view, status = self.view, report.status
        self._stale |= status.time_s != self.navigator.now_s or bool(report.markers)
        self.navigator.now_s = status.time_s
        self.status.show_report(report)
        self.readout.show_loop(status.loop)
        view.history.markers.update({marker.time_s: marker.text for marker in report.markers})
        if report.settings:
            view.settings, view.timeline.lag_s = report.settings, report.settings.lag_s or 0.0
            view.timeline.choose(view.timeline.channel)
        if status.waiting == NO_SIGNAL:
            self.readout.say("No signal", theme.RED, "The device has stopped sending.")
        if update := report.update:
            if self.readout.words[0] in ("Starting", "No signal", "No answer"):
                self.readout.say("Collecting", theme.DIM, "Filling the first window.")
            view.show_update(update)
            self.stimuli.show_update(update)
            if update.events:
                self.scrubber.add((event.time_s, event.kind) for event in update.events)

    def add_samples(self, reading: Reading) -> None:
        if self.view:
            self.view.history.add_samples(reading)
            self.status.add_samples(reading)

    def choose_channel(self, channel: int) -> None:
        if self.view:
            self.view.timeline.choose(channel)
            self.draw()

    def refresh(self) -> None:
        """Draw what has changed. The window calls this once a frame."""
        self.readout.refresh()
        self.scrubber.show_time(self.navigator.now_s)
        if self._stale:
            self.draw()

    def draw(self) -> None:
        self._stale = False
        if self.view:
            self.view.draw(*self.navigator.stretch_s)
            # Left to the paint itself, these updates would call for a second paint.
            self.view.timeline.widget.scene().prepareForPaint()
            self.navigator.refresh()
