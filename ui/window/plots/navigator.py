"""Which stretch of time is on show: freezing, scrolling back, zooming, and the cursor."""

from PyQt5.QtCore import QEvent, QObject, QPoint, Qt, pyqtSignal
from PyQt5.QtGui import QMouseEvent, QWheelEvent
from PyQt5.QtWidgets import QFrame, QScrollBar

from ui.window import theme
from ui.window.plots.timeline import Timeline

_NOTCHES, _ZOOM, _SHORTEST_S = 100_000, 1.5, 0.002


class Navigator(QObject):
    """The wheel zooms, and dragging scrolls. `pointed` gives the values under the cursor."""

    changed = pyqtSignal()
    pointed = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self.bar = QScrollBar(Qt.Orientation.Horizontal)
        self.bar.setToolTip("Scroll back, while acquisition goes on")
        self.bar.hide()
        self.bar.valueChanged.connect(self._scrolled)
        self.span_s, self.now_s, self._longest_s = 10.0, 0.0, 600.0
        self._end_s: float | None = None  # while frozen
        self._timeline: Timeline | None = None
        self._pointer: QPoint | None = None

    def attach(self, timeline: Timeline, span_s: float, longest_s: float) -> None:
        self._timeline, self._pointer = timeline, None
        self.span_s, self._longest_s, self.now_s = span_s, longest_s, 0.0
        self._line = QFrame(timeline.widget)
        self._line.setStyleSheet(f"background: {theme.DIM};")
        self._line.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._line.hide()
        timeline.widget.viewport().installEventFilter(self)
        self.freeze(False)

    @property
    def frozen(self) -> bool:
        return self._end_s is not None

    @property
    def stretch_s(self) -> tuple[float, float]:
        start_s = max(0.0, (self.now_s if self._end_s is None else self._end_s) - self.span_s)
        return start_s, start_s + self.span_s

    def freeze(self, frozen: bool) -> None:
        self._move_to(self.now_s if frozen else None)

    def scroll(self, spans: float) -> None:
        self._move_to(self.stretch_s[1] + spans * self.span_s)

    def zoom(self, steps: float, about: float = 0.5) -> None:
        """A frozen view keeps the time that lies `about` this share of the way across."""
        self.show_span(self.span_s / _ZOOM**steps, about)

    def show_span(self, span_s: float, about: float = 0.5) -> None:
        span_s, end_s = max(_SHORTEST_S, min(self._longest_s, span_s)), self.stretch_s[1]
        end_s, self.span_s = end_s + (1 - about) * (span_s - self.span_s), span_s
        self._move_to(end_s if self.frozen else None)

    def refresh(self) -> None:
        """Bring the scroll bar and the cursor's values up to date, after each drawing."""
        if self.frozen and not self.bar.isSliderDown():
            self._oldest_s = max(0.0, self.now_s - self._longest_s)
            self._notch_s = max(self.now_s - self._oldest_s, self.span_s) / _NOTCHES
            page = max(1, round(self.span_s / self._notch_s))
            self.bar.blockSignals(True)
            self.bar.setRange(0, _NOTCHES - page)
            self.bar.setPageStep(page)
            self.bar.setSingleStep(max(1, page // 10))
            self.bar.setValue(round((self.stretch_s[0] - self._oldest_s) / self._notch_s))
            self.bar.blockSignals(False)
        if self._timeline and self._pointer:
            time_s = self.stretch_s[0] + self._across(self._pointer) * self.span_s
            self.pointed.emit("    ".join(self._timeline.values_at(time_s, self.span_s / 500)))

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if isinstance(event, QWheelEvent):
            self.zoom(event.angleDelta().y() / 120, self._across(event.pos()))
            return True
        if isinstance(event, QMouseEvent):
            dragged = event.type() == QEvent.Type.MouseMove and event.buttons()
            if dragged and self._pointer:
                self.scroll(self._across(self._pointer) - self._across(event.pos()))
            self._point_at(event.pos() if 0 <= self._across(event.pos()) <= 1 else None)
        elif event and event.type() == QEvent.Type.Leave:
            self._point_at(None)
        return False

    def _across(self, point: QPoint) -> float:
        assert self._timeline
        box = self._timeline.plots["trace"].vb
        time_s = box.mapSceneToView(self._timeline.widget.mapToScene(point)).x()
        low_s, high_s = box.viewRange()[0]
        return float(0.5 + ((time_s - low_s) / (high_s - low_s) - 0.5) * 1.01)  # with its padding

    def _point_at(self, point: QPoint | None) -> None:
        self._pointer = point
        self._line.setVisible(point is not None)
        if point is None:
            self.pointed.emit("")
        elif self._timeline:
            self._line.setGeometry(point.x(), 22, 1, self._timeline.widget.height() - 62)
            self.refresh()

    def _scrolled(self, notch: int) -> None:
        self._move_to(self._oldest_s + notch * self._notch_s + self.span_s)

    def _move_to(self, end_s: float | None) -> None:
        earliest_s = self.now_s - self._longest_s + self.span_s
        self._end_s = None if end_s is None else max(earliest_s, min(self.now_s, end_s))
        self.bar.setVisible(self.frozen)
        self.changed.emit()
