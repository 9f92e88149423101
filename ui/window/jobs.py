"""Slow work for the window, done elsewhere."""

from collections.abc import Callable
from typing import Any

from PyQt5.QtCore import QObject, QTimer, pyqtSignal

from monitor.live.remote.job import Job


class Jobs(QObject):
    """Runs jobs in other processes, with at most one of each name at a time."""

    failed = pyqtSignal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._running: dict[str, tuple[Job, Callable[[Any], object]]] = {}
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)

    def start(self, name: str, then: Callable[[Any], object], work: Any, *arguments: Any) -> None:
        self.cancel(name)
        self._running[name] = Job(work, *arguments), then
        self._timer.start(100)

    def is_running(self, name: str) -> bool:
        return name in self._running

    def cancel(self, *names: str) -> None:
        """End the named jobs, or all of them if none is named."""
        for name in self._running.keys() & (names or self._running.keys()):
            self._running.pop(name)[0].close()
        if not self._running:
            self._timer.stop()

    def _poll(self) -> None:
        for name, (job, then) in list(self._running.items()):
            if answer := job.poll():
                self.cancel(name)
                if answer[1]:
                    self.failed.emit(f"{name} failed. {answer[1]}")
                else:
                    then(answer[0])
