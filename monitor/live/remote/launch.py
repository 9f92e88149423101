"""Starts the engine's process. It imports nothing slow, so that both processes can load at once."""

import contextlib
import signal
from importlib import import_module
from typing import Any

from monitor.processes import ChildProcess

REPLY_TIMEOUT_S = 60.0  # for an engine that says nothing


class Launch(ChildProcess):
    """The process waits for its source, settings and output folder on `commands`.

    It is not a daemon, so that it can finish its files after the window has gone.
    """

    def __init__(self) -> None:
        super().__init__(_enter, daemon=False)

    def close(self) -> None:
        """Stop the engine. While it waits for a disk it keeps reporting, and is not killed."""
        if self.messages.closed:
            return
        self.commands.close()  # which the engine takes as "stop"
        with contextlib.suppress(EOFError, OSError):  # it has ended
            while self.messages.poll(REPLY_TIMEOUT_S):
                self.messages.recv_bytes()
            self.process.kill()
        self._release()


def _enter(messages: Any, commands: Any) -> None:
    if hasattr(signal, "SIGTSTP"):  # the window would wait for a suspended engine
        signal.signal(signal.SIGTSTP, lambda *_: None)
    import_module("monitor.live.remote.serve").serve(messages, commands)
