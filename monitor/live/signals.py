"""Ends a run in order when the system asks the process to stop."""

import _thread
import atexit
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from monitor.loop.safety.gate import Gate

CTRL_C, CONSOLE_CLOSED = "Ctrl-C", "the console was closed"
_ENDINGS = {
    "SIGINT": CTRL_C,
    "SIGBREAK": "Ctrl-Break",
    "SIGQUIT": "Ctrl-\\",
    "SIGHUP": CONSOLE_CLOSED,
    "SIGTERM": "a signal",
}
_CTRL_CLOSE_EVENT = 2  # logging off and shutting down have higher numbers
_CONSOLE_GRACE_S = 4.5  # Windows ends the process after five


@contextmanager
def on_signals(
    stop: Callable[[str], object], gate: Gate | None = None, *, only_fatal: bool = False
) -> Iterator[None]:
    """Call `stop` with the reason. It is called from another thread when a console closes.

    Ctrl-Z would freeze an output at its last value, so it disarms the `gate` and suspends nothing.
    A signal that is being ignored, as under nohup, stays so. With `only_fatal`, so does one that
    has a handler.
    """

    def handle(number: int, _frame: object) -> None:
        if reason := _ENDINGS.get(signal.Signals(number).name):
            stop(reason)
        elif gate:
            _refuse_to_suspend(gate)

    in_main = threading.current_thread() is threading.main_thread()
    kinds = [kind for kind in signal.Signals if kind.name in (*_ENDINGS, "SIGTSTP") and in_main]
    with ExitStack() as stack:
        for kind in kinds:
            before = signal.getsignal(kind)
            if before == signal.SIG_DFL or not (only_fatal or before in (signal.SIG_IGN, None)):
                signal.signal(kind, handle)
                stack.callback(signal.signal, kind, before)
        stack.enter_context(_on_console_events(stop, None if only_fatal else gate))
        yield


@contextmanager
def exiting_on_signals(gate: Gate) -> Iterator[None]:
    """For someone else's program: a signal that would kill it outright unwinds it instead."""

    def leave(reason: str) -> None:
        gate.disarm(reason)
        if threading.current_thread() is threading.main_thread():
            raise SystemExit(1)
        _thread.interrupt_main()

    atexit.register(gate.close)
    try:
        with on_signals(leave, gate, only_fatal=True):
            yield
    finally:
        atexit.unregister(gate.close)


def _refuse_to_suspend(gate: Gate) -> None:
    alarm = "A run cannot be suspended, so it goes on. Ctrl-C ends it."
    gate.alarms.append(f"DISARMED by Ctrl-Z. {alarm}" if gate.armed else alarm)
    gate.disarm("Ctrl-Z")


@contextmanager
def _on_console_events(stop: Callable[[str], object], gate: Gate | None) -> Iterator[None]:
    """Windows kills the process as soon as this handler returns from the console's closing.

    Python's own handler returns at once, so this one waits until the run has ended.
    """
    if sys.platform != "win32":
        yield
        return
    import ctypes
    from ctypes import wintypes

    ended = threading.Event()

    def handle(event: int) -> bool:
        if event < _CTRL_CLOSE_EVENT:
            if gate:  # Python's handler follows, but only when the main thread is free
                gate.disarm(_ENDINGS["SIGBREAK"] if event else CTRL_C)
            return False
        stop(CONSOLE_CLOSED)
        ended.wait(_CONSOLE_GRACE_S)
        return True

    handler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)(handle)
    _console_handlers.append(handler)
    set_handler = ctypes.WinDLL("kernel32", use_last_error=True).SetConsoleCtrlHandler
    if not set_handler(handler, True):
        raise ctypes.WinError(ctypes.get_last_error())
    try:
        yield
    finally:
        ended.set()
        set_handler(handler, False)


_console_handlers: list[object] = []  # never freed: Windows may still be inside one
