"""A marker on one key. It is set at once, and the note can be typed at leisure."""

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QKeyEvent
from PyQt5.QtWidgets import QLineEdit

from monitor.live.commands import Command
from ui.window.session import Session


class MarkerNote(QLineEdit):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._time_s = session, 0.0
        self.editingFinished.connect(self._finish)
        self.hide()

    def mark(self) -> None:
        if status := self._session.status:
            self._finish()
            self._time_s = status.time_s
            self._session.send(Command("note", self._time_s, "marker"))
            self.setPlaceholderText(f"A note for the marker at {self._time_s:.1f} s, then Enter")
            self.show()
            self.setFocus()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() == Qt.Key.Key_Escape:
            self._finish()
        else:
            super().keyPressEvent(event)

    def _finish(self) -> None:
        note = self.text().strip()
        self.clear()
        self.hide()
        if note:
            self._session.send(Command("note", self._time_s, note))
