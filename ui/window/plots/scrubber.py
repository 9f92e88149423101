"""The position in a replay, with its events."""

from collections.abc import Iterable

from PyQt5.QtCore import QRect, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PyQt5.QtWidgets import QWidget

from ui.window import theme
from ui.window.plots.timeline import MARKS

LOOKS = {
    **{kind: (colour, glyph) for kind, (colour, _, glyph) in MARKS.items()},
    "up": (theme.GREEN, "▲"),
    "note": (theme.ORANGE, "⚑"),
}
_MARGIN, _PLACES = 90, 200


class Scrubber(QWidget):
    """Click or drag to go to a time."""

    sought = pyqtSignal(float)

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(26)
        self.setToolTip("Click to go there. The watch then starts afresh.")
        self.reset(0.0)

    def reset(self, length_s: float) -> None:
        self._length_s, self._time_s, self._held = length_s, 0.0, False
        self.marks: set[tuple[int, str]] = set()
        self.setVisible(length_s > 0)

    def add(self, events: Iterable[tuple[float, str]]) -> None:
        if self._length_s:
            self.marks |= {
                (round(_PLACES * t / self._length_s), k) for t, k in events if k in LOOKS
            }
            self.update()

    def show_time(self, time_s: float) -> None:
        if not self._held and self._x(time_s) != self._x(self._time_s):
            self._time_s = time_s
            self.update()

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event:
            share = (event.x() - _MARGIN) / (self.width() - 2 * _MARGIN)
            self._time_s, self._held = max(0.0, min(1.0, share)) * self._length_s, True
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        self._held = False
        self.sought.emit(self._time_s)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter, centred, width = QPainter(self), Qt.AlignmentFlag.AlignCenter, self.width()
        painter.fillRect(_MARGIN, 2, width - 2 * _MARGIN, 22, QColor(theme.now.panel))
        painter.drawText(QRect(0, 0, _MARGIN, 26), centred, "Position")
        painter.drawText(QRect(width - _MARGIN, 0, _MARGIN, 26), centred, f"{self._length_s:.5g} s")
        for place, kind in sorted(self.marks, key=lambda mark: mark[1] != "up"):
            painter.setPen(QColor(LOOKS[kind][0]))
            x = self._x(place / _PLACES * self._length_s)
            painter.drawText(QRect(x - 10, 0, 20, 26), centred, LOOKS[kind][1])
        painter.fillRect(self._x(self._time_s) - 1, 0, 3, 26, QColor(theme.now.text))

    def _x(self, time_s: float) -> int:
        return _MARGIN + round((self.width() - 2 * _MARGIN) * time_s / (self._length_s or 1.0))
