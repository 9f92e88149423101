"""Starts a function in a process of its own. This module imports nothing slow."""

import gc
import multiprocessing
import signal
from collections.abc import Callable
from contextlib import suppress
from typing import Any

_OBJECTS_BETWEEN_COLLECTIONS = 10_000


class ChildProcess:
    """Runs `target(messages, commands, *arguments)` in a new interpreter that ignores Ctrl-C.

    The child writes to the pipe `messages` and reads from the pipe `commands`. The attributes of
    those names are the parent's ends. Each side sees the pipes close when the other side ends.
    """

    def __init__(self, target: Callable[..., None], *arguments: Any, daemon: bool = True) -> None:
        context = multiprocessing.get_context("spawn")
        self.messages, messages = context.Pipe(duplex=False)
        commands, self.commands = context.Pipe(duplex=False)
        self.process = context.Process(
            target=_run, args=(target, messages, commands, *arguments), daemon=daemon
        )
        self.process.start()
        messages.close()
        commands.close()

    def send(self, command: object) -> None:
        with suppress(OSError):  # the child has ended, which reading `messages` will show
            self.commands.send(command)

    def exit_code(self, timeout_s: float) -> int | None:
        """Wait for the child to end. Return its exit code, or None if it is still running."""
        self.process.join(timeout_s)
        return self.process.exitcode

    def close(self) -> None:
        """Kill the child, and wait until it has gone."""
        self.process.kill()
        self._release()

    def _release(self) -> None:
        self.commands.close()
        self.messages.close()
        self.process.join()
        self.process.close()


def collect_garbage_seldom() -> None:
    """For a process of our own, which then gets through its imports sooner."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def _run(target: Callable[..., None], *arguments: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    collect_garbage_seldom()
    target(*arguments)
