"""The row of buttons above the plots."""

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QComboBox, QHBoxLayout, QLabel, QLineEdit, QPushButton, QSlider, QWidget

from monitor.live.commands import Command
from monitor.live.process import Ready

_SPEEDS = (0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 50.0)
_SPANS_S = (2.0, 10.0, 30.0, 60.0, 180.0)
_NOTCHES = 1000


def _offer(box: QComboBox, values: tuple[float, ...], chosen: float, suffix: str) -> None:
    box.clear()
    for value in sorted({*values, chosen}):
        box.addItem(f"{float(f'{value:.3g}'):g}{suffix}", value)
    box.setCurrentIndex(box.findData(chosen))


class Controls(QWidget):
    commanded = pyqtSignal(Command)

    def __init__(self) -> None:
        super().__init__()
        self.start, self.stop, self.pause = (QPushButton(x) for x in ("Start", "Stop", "Pause"))
        self.speed, self.span = QComboBox(), QComboBox()
        self.position = QSlider(Qt.Orientation.Horizontal)
        self._position_label = QLabel("Position")
        self.note = QLineEdit()
        self.note.setPlaceholderText("A note for the recording, then Enter")
        self._length_s = 0.0
        self.pause.setCheckable(True)
        self.position.setRange(0, _NOTCHES)
        self.position.setPageStep(_NOTCHES // 10)
        self.position.setTracking(False)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 0)
        for widget in (self.start, self.stop, self.pause, QLabel("Speed"), self.speed):
            layout.addWidget(widget)
        for widget in (QLabel("Show"), self.span, self._position_label):
            layout.addWidget(widget)
        layout.addWidget(self.position, 1)
        layout.addWidget(self.note, 1)
        layout.addStretch()

        send = self.commanded.emit
        self.note.returnPressed.connect(self._send_note)
        self.stop.clicked.connect(lambda: send(Command("stop")))
        self.pause.clicked.connect(lambda down: send(Command("pause" if down else "resume")))
        self.speed.activated.connect(lambda: send(Command("speed", self.speed.currentData())))
        self.position.valueChanged.connect(
            lambda notch: send(Command("seek", notch / _NOTCHES * self._length_s))
        )

    def fit_to(self, ready: Ready, longest_s: float) -> None:
        self._length_s = (ready.end or 0) / ready.info.rate_hz
        _offer(self.speed, _SPEEDS, ready.settings.speed, "×")
        if not self.span.count():
            usual_s = {"threshold": 30.0, "updown": 10.0}.get(str(ready.settings.watch))
            usual_s = usual_s or 60 * ready.settings.window_s
            whole = 0 < self._length_s <= 2 * usual_s
            _offer(self.span, (*_SPANS_S, longest_s), self._length_s if whole else usual_s, " s")
        for widget in (self.position, self._position_label):
            widget.setVisible(ready.seekable)
        for widget in (self.pause, self.speed):
            widget.setEnabled(not ready.info.live)
        self.note.setVisible(bool(ready.settings.record))

    def _send_note(self) -> None:
        if self.note.text().strip():
            self.commanded.emit(Command("note", text=self.note.text()))
        self.note.clear()

    def set_running(self, running: bool) -> None:
        self.start.setEnabled(not running)
        self.pause.setChecked(False)
        for widget in (self.stop, self.pause, self.speed, self.position, self.note):
            widget.setEnabled(running)

    def show_time(self, time_s: float) -> None:
        if self._length_s and not self.position.isSliderDown():
            self.position.blockSignals(True)
            self.position.setValue(round(_NOTCHES * time_s / self._length_s))
            self.position.blockSignals(False)
