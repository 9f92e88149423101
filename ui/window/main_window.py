"""The monitor's window: starts and stops an engine process, and shows what it reports."""

from pathlib import Path
from typing import Any

from PyQt5.QtCore import Qt, QTimer, pyqtSignal
from PyQt5.QtGui import QCloseEvent
from PyQt5.QtWidgets import QHBoxLayout, QLabel, QMainWindow, QVBoxLayout, QWidget

from monitor.live.commands import Command
from monitor.live.process import EngineProcess, Failed, Finished, Message, Ready
from monitor.live.run import NO_SIGNAL, Report
from monitor.settings import Settings
from ui import text
from ui.window import theme
from ui.window.controls import Controls
from ui.window.readout import Readout
from ui.window.views import VIEWS, View

_FRAME_MS = 33
_SIDE_WIDTH = 450


class MainWindow(QMainWindow):
    """`opened` comes when a run's source is open, and `ended` when the run is over or failed."""

    opened = pyqtSignal()
    ended = pyqtSignal()

    def __init__(self, spec: str, settings: Settings, out: Path | None) -> None:
        super().__init__()
        self._spec, self._settings, self._out = spec, settings, out
        self.engine: EngineProcess | None = None
        self.view: View | None = None
        self.failure: Failed | None = None
        self.summary: dict[str, Any] | None = None
        self._runs, self._now_s, self._stale = 0, 0.0, False

        self.controls, self.readout, self.banner = Controls(), Readout(), QLabel()
        self.banner.setWordWrap(True)
        self.banner.setTextFormat(Qt.TextFormat.PlainText)
        self.banner.setStyleSheet(f"background: {theme.YELLOW}; color: black; padding: 4px 8px;")
        side = QWidget()
        side.setFixedWidth(_SIDE_WIDTH)
        self._side = QVBoxLayout(side)
        self._side.setContentsMargins(0, 0, 0, 0)
        self._side.addWidget(self.readout, 0, Qt.AlignmentFlag.AlignTop)
        self._body = QHBoxLayout()
        self._body.addWidget(side, 0)
        central = QWidget()
        layout = QVBoxLayout(central)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.controls)
        layout.addWidget(self.banner)
        layout.addLayout(self._body, 1)
        self.setCentralWidget(central)
        self.status_labels = [QLabel() for _ in range(4)]
        if bar := self.statusBar():
            for label in self.status_labels:
                bar.addWidget(label)
        self.setStyleSheet(theme.STYLE)
        self.resize(1340, 700)

        self.controls.start.clicked.connect(self.start)
        self.controls.commanded.connect(self.send)
        self.controls.span.activated.connect(self._draw)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)

    def start(self) -> None:
        self._runs += 1
        out = self._out
        while self._out and self._runs > 1 and out and out.exists():  # keep earlier results
            out = self._out / f"run-{self._runs}"
            self._runs += out.exists()
        settings, copy = self._settings, 1
        while self._runs > 1 and settings.record and Path(settings.record).exists():
            copy += 1
            settings = settings.model_copy(
                update={"record": f"{Path(str(self._settings.record))}-{copy}"}
            )
        self.failure = self.summary = None
        self.engine = EngineProcess(self._spec, settings, out)
        self._notify([])
        self.controls.set_running(True)
        self.readout.say("Starting", theme.DIM, "The first start compiles for about half a minute.")
        self._timer.start(_FRAME_MS)

    def send(self, command: Command) -> None:
        if self.engine:
            self.engine.send(command)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self._release()
        super().closeEvent(event)

    def _release(self) -> None:
        self._timer.stop()
        if self.engine:
            self.engine.close()
            self.engine = None

    def _poll(self) -> None:
        if not (engine := self.engine):
            return
        for message in engine.poll():
            self._take(message)
        if engine.reader and self.view:
            self.view.history.add_samples(engine.reader.read())
        if self._stale:
            self._draw()
        if engine.ended:
            self._release()
            self.controls.set_running(False)
            self.ended.emit()

    def _take(self, message: Message) -> None:
        if isinstance(message, Ready):
            self._build(message)
            self.opened.emit()
        elif isinstance(message, Report):
            self._show(message)
        elif isinstance(message, Finished):
            self.summary = message.summary
            self._notify([*self.banner.text().splitlines(), *message.summary["notes"]])
            last = self.readout.state.text().lower()
            self.readout.say("Stopped", theme.DIM, f"At {self._now_s:.1f} s. Last state: {last}.")
        else:
            self.failure = message
            self._notify([message.message])
            self.readout.say("Not running", theme.RED, "See the message above.")

    def _notify(self, notes: list[str]) -> None:
        self.banner.setText("\n".join(dict.fromkeys(notes)))
        self.banner.setVisible(bool(notes))

    def _build(self, ready: Ready) -> None:
        for old in (self.view.timeline.widget, self.view.panel) if self.view else ():
            old.setParent(None)
            old.deleteLater()
        self._ready, self._now_s = ready, 0.0
        self.view = view = VIEWS.get(str(ready.settings.watch), View)(ready, self.readout)
        self._body.insertWidget(0, view.timeline.widget, 1)
        self._side.addWidget(view.panel, 1)
        self.controls.fit_to(ready, view.history.longest_s)
        self.setWindowTitle(f"brinkwatch: {ready.info.name}, {ready.settings.watch}")
        notes, shown = list(ready.info.notes), len(set(view.history.columns) & set(ready.columns))
        if shown < len(ready.columns):
            notes.append(
                f"Showing {shown} of the {len(ready.columns)} channels that are analysed. "
                "Choose others with --channel."
            )
        self._notify(notes)

    def _show(self, report: Report) -> None:
        self._stale |= report.status.time_s != self._now_s
        self._now_s = report.status.time_s
        parts = text.status_parts(report.status, self._ready.info.rate_hz)
        for label, part in zip(self.status_labels, parts, strict=True):
            label.setText(part)
        if report.alarms:
            self._notify([*self.banner.text().splitlines()[-3:], *report.alarms])
        if report.status.waiting == NO_SIGNAL:
            self.readout.say("No signal", theme.RED, "The device has stopped sending.")
        if not (report.update and self.view):
            return
        if self.readout.state.text() in ("Starting", "No signal"):
            self.readout.say("Collecting", theme.DIM, "Filling the first window.")
        self.view.show_update(report.update)

    def _draw(self) -> None:
        self._stale = False
        if self.view:
            self.view.draw(self._now_s, self.controls.span.currentData())
            self.controls.show_time(self._now_s)
