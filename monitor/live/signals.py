"""Ends a run in order when the system asks the process to stop."""

import atexit
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from monitor.loop.safety.gate import Gate

# Ctrl-C, a polite kill, a closed terminal, and Ctrl-Break on Windows.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_KINDS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


@contextmanager
def on_signals(stop: Callable[[], object], kinds: Iterable[int] = _KINDS) -> Iterator[None]:
    """A signal that is being ignored, as under nohup, stays so."""
    heeded = [kind for kind in kinds if signal.getsignal(kind) != signal.SIG_IGN]
    before = {kind: signal.signal(kind, lambda *_: stop()) for kind in heeded}
    try:
        yield
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler)


@contextmanager
def exiting_on_signals(gate: Gate) -> Iterator[None]:
    """For someone else's program: a signal that would kill it outright raises SystemExit."""

    def leave() -> None:
        gate.disarm("a signal")
        raise SystemExit(1)

    in_main = threading.current_thread() is threading.main_thread()
    fatal = [kind for kind in _KINDS if in_main and signal.getsignal(kind) == signal.SIG_DFL]
    atexit.register(gate.close)
    try:
        with on_signals(leave, fatal):
            yield
    finally:
        atexit.unregister(gate.close)
