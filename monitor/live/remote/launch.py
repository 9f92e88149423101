"""Starts the engine's process. It imports nothing slow, so that both processes can load at once."""

import contextlib
import multiprocessing
import signal
from importlib import import_module
from typing import Any

PATIENCE_S = 60.0  # for an engine that says nothing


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
        """Stop the engine. While it waits for a disk it keeps reporting, and is not killed."""
        if self.messages.closed:
            return
        self.commands.close()  # which the engine takes as "stop"
        with contextlib.suppress(EOFError, OSError):  # it has ended
            while self.messages.poll(PATIENCE_S):
                self.messages.recv_bytes()
            self.process.kill()
        self.messages.close()
        self.process.join()
        self.process.close()


def _enter(messages: Any, commands: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the window, which stops us
    if hasattr(signal, "SIGTSTP"):  # the window would wait for a suspended engine
        signal.signal(signal.SIGTSTP, lambda *_: None)
    import_module("monitor.live.remote.serve").serve(messages, commands)
