"""Starts the engine's process. It imports nothing slow, so that both processes can load at once."""

import multiprocessing
import signal
from importlib import import_module
from typing import Any

_PATIENCE_S = 60.0  # the recorder may have a backlog to write


class Launch:
    """The process waits for its source, settings and output folder on `commands`."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        # One thread in the engine writes to each pipe, and neither ever waits for the window.
        self.messages, messages = context.Pipe(duplex=False)
        commands, self.commands = context.Pipe(duplex=False)
        self.process = context.Process(target=_enter, args=(messages, commands), name="engine")
        self.process.start()
        messages.close()
        commands.close()

    def close(self) -> None:
        """Stop the engine, and let it finish its files."""
        if self.commands.closed:
            return
        self.commands.close()  # which the engine takes as "stop"
        self.messages.close()
        self.process.join(_PATIENCE_S)
        if self.process.is_alive():
            self.process.kill()
            self.process.join()
        self.process.close()


def _enter(messages: Any, commands: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the window, which stops us
    import_module("monitor.live.remote.serve").serve(messages, commands)
