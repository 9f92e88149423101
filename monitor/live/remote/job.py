"""A function run in a process of its own, for a window that must not wait."""

from collections.abc import Callable
from typing import Any

from drivers.errors import InputError
from monitor.processes import ChildProcess


class Job(ChildProcess):
    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        super().__init__(_work, function, arguments)

    def poll(self) -> tuple[Any, str] | None:
        """Return None while the job runs, and then its result and its error message, if any."""
        try:
            return self.messages.recv() if self.messages.poll() else None
        except (EOFError, OSError):
            return None, "Its process ended without warning, perhaps out of memory. Try again."


def _work(answers: Any, _: Any, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    try:
        answers.send((function(*arguments), ""))
    except InputError as error:
        answers.send((None, str(error)))
    except Exception as error:  # noqa: BLE001 - the window shows it
        answers.send((None, f"{type(error).__name__}: {error}"))
