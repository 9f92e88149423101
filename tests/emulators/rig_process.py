"""A fake rig in another process, which tells a file of every change of its analog outputs.

A real card keeps its last voltage when the program dies, so the file shows what a cell would get.
Run `python -m emulators.rig_process FOLDER ARGUMENTS` for the command line, with `api` as the only
argument for a script. A file in FOLDER whose name is one of the ORDERS has that carried out.
"""

import ctypes
import os
import signal
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

from emulators import rigs
from emulators.cells import any_rig
from monitor.live.record import recorder

# Its protocol holds 20 pA without end.
STEADY_RIG = (
    rigs.RIG_FILE.read_text(encoding="utf-8")
    .replace("rate_hz = 20000", "rate_hz = 10000")
    .replace("limit_pa = 300", "limit_pa = 300\nstart_pa = 20\nstep_pa = 0\nprobe_times_s = []")
)
_CTRL_C_EVENT, _CTRL_BREAK_EVENT, _CTRL_CLOSE_EVENT = range(3)


class _Levels(dict):
    def __init__(self, levels, path):
        super().__init__(levels)
        self._path = path

    def __setitem__(self, channel, volts):
        if volts != self[channel]:
            with self._path.open("a") as file:
                file.write(f"{400 * volts:.6g}\n")
        super().__setitem__(channel, volts)


def command_pa(folder):
    """The last value on the card, or None before its first change."""
    path = folder / "levels"
    lines = path.read_text().split() if path.exists() else []
    return float(lines[-1]) if lines else None


def _console_event(event):
    """As Windows sends one: on a new thread. After a closing, it then kills the process."""
    kernel = ctypes.WinDLL("kernel32")
    routine = ctypes.cast(ctypes.WinDLL("kernelbase").CtrlRoutine, ctypes.c_void_p)
    kernel.CreateThread.restype = ctypes.c_void_p
    thread = kernel.CreateThread(None, None, routine, ctypes.c_void_p(event), 0, None)
    if event == _CTRL_CLOSE_EVENT:
        kernel.WaitForSingleObject(ctypes.c_void_p(thread), 5000)
        os._exit(3)


def _signal_ctrl_break_under_wine():
    """Windows' C runtime turns Ctrl-Break into SIGBREAK. Wine's lets it kill the process."""
    if os.name != "nt" or not hasattr(ctypes.WinDLL("ntdll"), "wine_get_version"):
        return None

    @ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)
    def handler(event):
        if event == _CTRL_BREAK_EVENT:
            ctypes.CDLL("ucrtbase")["raise"](int(signal.SIGBREAK))
        return event == _CTRL_BREAK_EVENT

    ctypes.WinDLL("kernel32").SetConsoleCtrlHandler(handler, True)
    return handler


def _stall_disk(folder):
    def stalled(file, data, append=recorder.append):
        while (folder / "stall-disk").exists():
            time.sleep(0.02)
        append(file, data)

    recorder.append = stalled


ORDERS = {
    "ctrl-c": lambda _: _console_event(_CTRL_C_EVENT),
    "ctrl-break": lambda _: _console_event(_CTRL_BREAK_EVENT),
    "close-console": lambda _: _console_event(_CTRL_CLOSE_EVENT),
    "stall-disk": _stall_disk,
}


def _obey(folder):
    waiting = dict(ORDERS)
    while True:
        time.sleep(0.02)
        for name in [name for name in waiting if (folder / name).exists()]:
            waiting.pop(name)(folder)


@contextmanager
def _rig(folder):
    with rigs.plugged_in() as daq:
        daq.use("USB-6211")
        daq.wire_amplifier(any_rig(0, resistance_mohm=200))
        daq.speed, daq._levels = 4, _Levels(daq._levels, folder / "levels")
        threading.Thread(target=_obey, args=(folder,), daemon=True).start()
        yield


def engine_on_a_rig(folder, *pipes):
    """In place of the entry to the engine's process."""
    from monitor.live.remote import launch

    with _rig(folder):
        launch._enter(*pipes)


def job_on_a_rig(*arguments):
    """In place of the entry to a job's process, which may ask what cards there are."""
    from monitor.live.remote import job

    with rigs.plugged_in():
        job._work(*arguments)


if __name__ == "__main__":
    import monitor
    from ui.cli import main

    folder, kept_alive = Path(sys.argv[1]), _signal_ctrl_break_under_wine()
    with _rig(folder):
        if sys.argv[2:] == ["api"]:
            for _ in monitor.stream(rigs.SOURCE, config=folder / "rig.toml", arm=True):
                pass
        else:
            main(sys.argv[2:])
