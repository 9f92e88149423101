"""Notes, errors and questions. They stand above the plots, and never block anything."""

from collections.abc import Callable

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QFrame, QHBoxLayout, QLabel, QPushButton

_MOST_LINES = 3


class Banner(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("banner")
        self._label, self.yes, self.dismiss = QLabel(), QPushButton(), QPushButton()
        self._label.setWordWrap(True)
        self._label.setTextFormat(Qt.TextFormat.PlainText)
        self._label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(8, 2, 4, 2)
        layout.addWidget(self._label, 1)
        for button in (self.yes, self.dismiss):
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            layout.addWidget(button)
        self.yes.clicked.connect(self._agree)
        self.dismiss.clicked.connect(self._dismiss)
        self.clear()

    def text(self) -> str:
        return self._label.text()

    def clear(self) -> None:
        self._lines: list[str] = []
        self._question: tuple[str, Callable[[], object]] | None = None
        self._show()

    def say(self, *notes: str) -> None:
        """The newest are shown, and older ones after those are dismissed."""
        self._lines = [*(line for line in self._lines[-50:] if line not in notes), *notes]
        self._show()

    def withdraw(self, note: str) -> None:
        """Take away a note that is no longer true."""
        if note in self._lines:
            self._lines.remove(note)
            self._show()

    def ask(self, question: str, answer: str, then: Callable[[], object]) -> None:
        self._question = question, then
        self.yes.setText(answer)
        self._show()

    def _agree(self) -> None:
        question, self._question = self._question, None
        self._show()
        if question:
            question[1]()

    def _dismiss(self) -> None:
        self._lines, self._question = self._lines[: None if self._question else -_MOST_LINES], None
        self._show()

    def _show(self) -> None:
        lines = [*self._lines[-_MOST_LINES:], *([self._question[0]] if self._question else [])]
        more = len(self._lines) > _MOST_LINES
        self._label.setText("\n".join(lines))
        self.yes.setVisible(bool(self._question))
        self.dismiss.setText("Cancel" if self._question else "Earlier…" if more else "Dismiss")
        self.setVisible(bool(lines))
