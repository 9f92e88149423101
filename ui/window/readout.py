"""The state in large type, to be read from across the room."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QLabel, QVBoxLayout, QWidget

from ui.window import theme


class Readout(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.state, self.figures, self.remark = QLabel(), QLabel(), QLabel()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 0, 8, 0)
        layout.setSpacing(0)
        for label in (self.state, self.figures, self.remark):
            label.setTextFormat(Qt.TextFormat.PlainText)
            label.setWordWrap(label is not self.state)
            layout.addWidget(label)
        self.figures.setStyleSheet("font-size: 19px;")
        self.figures.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.figures.setFixedHeight(74)
        self.remark.setStyleSheet(f"color: {theme.DIM};")
        self._colour = ""

    def say(self, state: str, colour: str, figures: str = "", remark: str = "") -> None:
        if colour != self._colour:
            self._colour = colour
            self.state.setStyleSheet(f"font-size: 38px; font-weight: bold; color: {colour};")
        self.state.setText(state)
        self.figures.setText(figures)
        self.remark.setText(remark)
