"""The state in large type, to be read from across the room."""

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QFontMetrics, QResizeEvent
from PyQt5.QtWidgets import QLabel, QSizePolicy, QVBoxLayout, QWidget

from monitor.loop.records import LoopState
from ui.window import theme


class Readout(QWidget):
    """`say` may be called for every row. Only the last words are shown, by `refresh`."""

    def __init__(self) -> None:
        super().__init__()
        labels = [QLabel() for _ in range(6)]
        self.state, self.figures, self.remark, self.loop, self.health, self.search = labels
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 0, 8, 0)
        layout.setSpacing(0)
        for label in labels:
            label.setTextFormat(Qt.TextFormat.PlainText)
            label.setWordWrap(label in (self.figures, self.search))
            label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            layout.addWidget(label)
        self.figures.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.figures.setFixedHeight(86)
        self._colour, self._loop = "", LoopState("?")
        self.say("Ready", theme.DIM, "Choose a source under Set up, or drop a file here.")
        self.show_loop(LoopState())
        self.refresh()

    def say(self, state: str, colour: str, figures: str = "", remark: str = "") -> None:
        self.words = state, colour, figures, remark

    def refresh(self) -> None:
        state, colour, figures, remark = self.words
        if colour != self._colour:
            self._colour = colour
            self.state.setStyleSheet(f"font-size: 46px; font-weight: bold; color: {colour};")
        self.state.setText(state)
        self.remark.setText(remark)
        if figures != self.figures.text():
            self.figures.setText(figures)
            self._fit_figures()

    def resizeEvent(self, _event: QResizeEvent | None) -> None:
        self._fit_figures()

    def _fit_figures(self) -> None:
        """Set a long sentence in smaller type, since its end may qualify its beginning."""
        label, font = self.figures, self.figures.font()
        for size_px in range(23, 9, -1):
            font.setPixelSize(size_px)
            needed = QFontMetrics(font).boundingRect(
                label.rect(), Qt.TextFlag.TextWordWrap, label.text()
            )
            if needed.height() <= label.height():
                break
        label.setFont(font)

    def show_no_run(self) -> None:
        """What the last search found stays on show."""
        self.show_loop(LoopState(search=self._loop.search))

    def show_loop(self, loop: LoopState) -> None:
        if loop == self._loop:
            return
        self._loop, output = loop, loop.output or "the current command"
        if loop.armed:
            doing = f", {loop.program} running" if loop.running else ""
            words = f"ARMED: {output}{', testing the rig' if loop.testing else doing}"
        else:
            words = f"Disarmed: {output}" if loop.output or loop.program else "No output"
        alert = (
            f"background: {theme.YELLOW}; color: black; font-weight: bold;" if loop.armed else ""
        )
        self.loop.setStyleSheet(f"font-size: 16px; padding: 1px 4px; {alert}")
        self.loop.setText(words)
        self.search.setVisible(loop.search is not None)
        if loop.search:
            self.search.setText(" ".join(loop.search.sentences()))
        self.health.setVisible(loop.health is not None)
        if loop.health:
            self.health.setText(f"Cell at {loop.health.time_s:.0f} s: {loop.health}")
