"""A function run in a process of its own, for a window that must not wait."""

import multiprocessing
import signal
from collections.abc import Callable
from typing import Any

from drivers.errors import InputError


class Job:
    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        context = multiprocessing.get_context("spawn")
        self._answers, theirs = context.Pipe(duplex=False)
        self._process = context.Process(
            target=_work, args=(theirs, function, arguments), daemon=True
        )
        self._process.start()
        theirs.close()

    def poll(self) -> tuple[Any, str] | None:
        """Once it is over: the result, and an error's message or an empty string."""
        try:
            return self._answers.recv() if self._answers.poll() else None
        except (EOFError, OSError):
            return None, "Its process ended without warning, perhaps out of memory. Try again."

    def close(self) -> None:
        self._answers.close()
        self._process.kill()
        self._process.join()
        self._process.close()


def _work(answers: Any, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        answers.send((function(*arguments), ""))
    except InputError as error:
        answers.send((None, str(error)))
    except Exception as error:  # noqa: BLE001 - the window shows it
        answers.send((None, f"{type(error).__name__}: {error}"))
