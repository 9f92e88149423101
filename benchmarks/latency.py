"""Trigger latency, in software. Needs pseudo-terminals, so not Windows.

The inside figures are the audit trail's own, with a recording on and the window open. Each run
first hurries through twenty minutes of signal, unarmed, so that its watch carries a full history.
`targets.py` prints them. This script prints the outside figure, which another process times: from
bytes into one pseudo-terminal to the byte out of another.
"""

import os
import select
import subprocess
import sys
import tempfile
import time
import tty
from contextlib import suppress
from pathlib import Path

import device  # noqa: F401 - adds the source "bench"
import numpy as np

from drivers.files.recorded import read_log
from monitor.live.commands import Command
from monitor.settings import load_settings

AGE_S, STIMULI, OUTSIDE_S = 1200.0, 2000, 45.0
_SETTLING_S = 3.0
_BOTH_WAYS = [{"above": 0.55, "hysteresis": 0.3}, {"below": 0.45, "hysteresis": 0.3}]
_PHASES = [{"on": "phase", "phase_deg": degrees, "phase_sd_deg": 180} for degrees in (0, 30, 60)]
# The watch, the wave's frequency, and rules that each fire once in a cycle.
CASES = {
    "signal": ("trend", 20, [{"on": "signal", **level} for level in _BOTH_WAYS]),
    "mean": ("trend", 6, [{"on": "mean", **level, "hysteresis": 0.05} for level in _BOTH_WAYS]),
    "phase": ("rhythm", 2.7, _PHASES),
    "up and down": ("updown", 3.3, [{"on": "up"}, {"on": "down"}]),
}


def terminal() -> tuple[int, str]:
    far, near = os.openpty()
    tty.setraw(near)
    return far, os.ttyname(near)


def described(late_ms: list[float]) -> str:
    median, p99 = np.quantile(late_ms, [0.5, 0.99])
    return f"median {median:.2f} ms, 99th percentile {p99:.2f} ms, of {len(late_ms)}"


def empty_loop() -> list[float]:
    """How late each turn wakes."""
    due_s, late_ms = time.perf_counter(), []
    for _ in range(10_000):
        due_s += 0.001
        time.sleep(max(0.0, due_s - time.perf_counter()))
        late_ms.append(1000 * (time.perf_counter() - due_s))
    return late_ms


def inside(case: str, age_s: float = AGE_S, stimuli: int = STIMULI) -> list[float]:
    """From a block's arrival to the output: 16 channels at 25 kHz, in blocks of 1 ms."""
    from PyQt5.QtCore import QTimer
    from PyQt5.QtWidgets import QApplication

    from ui.window.main_window import MainWindow

    app, (far, box) = QApplication.instance() or QApplication([]), terminal()
    watch, wave_hz, rules = CASES[case]
    os.set_blocking(far, False)
    with tempfile.TemporaryDirectory() as folder:
        settings = load_settings(
            watch=watch, record=folder, window_s=0.1, hop_s=0.01,
            duration_s=age_s + 2 * _SETTLING_S + 1.15 * stimuli / wave_hz / len(rules),
            stimulus={"output": f"serial:{box}", "duration_s": 0.001, "blank_s": 0.0},
            limits={"rate_hz": 200},
            triggers=[{**rule, "refractory_s": 0} for rule in rules],
        )  # fmt: skip
        window = MainWindow(f"bench:16@25000/{wave_hz}/{age_s}", settings, None)

        def attend() -> None:
            with suppress(BlockingIOError):
                os.read(far, 4096)
            status = window.session.status
            if status and status.time_s > age_s + _SETTLING_S and not status.loop.armed:
                window.session.send(Command("arm"))

        timer = QTimer()
        timer.timeout.connect(attend)
        timer.start(500)
        window.ended.connect(app.quit)
        window.show()
        window.start()
        app.exec()
        timer.stop()
        window.shut()
        if window.failure or window.summary.skipped_samples:
            raise RuntimeError(window.failure or "The analysis fell behind, so the run is younger.")
        log = read_log(Path(folder))
    return [entry["latency_ms"] for entry in log if entry.get("outcome") == "fired"]


def outside() -> list[float]:
    """A line of text each millisecond, of which one in a hundred crosses the level."""
    (amplifier, port), (box, box_port), late_ms = terminal(), terminal(), []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "rig.toml").write_text(
            f"[stimulus]\noutput = 'serial:{box_port}'\nduration_s = 0.001\noff_bytes = []\n"
            "[[triggers]]\non = 'signal'\nabove = 5\nrefractory_s = 0\n"
        )
        command = f"-m ui run serial:{port} --rate 1000 --units mV --arm --record {folder}/r"
        command += f" --config {folder}/rig.toml --duration {OUTSIDE_S}"
        os.set_blocking(amplifier, False)
        process = subprocess.Popen([sys.executable, *command.split()], stdout=subprocess.DEVNULL)
        due_s, line, sent_s = time.perf_counter(), 0, 0.0
        while process.poll() is None:
            if select.select([box], [], [], max(0.0, due_s - time.perf_counter()))[0]:
                late_ms.append(1000 * (time.perf_counter() - sent_s))
                os.read(box, 16)
                continue
            line, due_s = line + 1, due_s + 0.001
            sent_s = time.perf_counter() if line % 100 == 0 else sent_s
            try:
                os.write(amplifier, b"9\n" if line % 100 == 0 else b"0\n")
            except BlockingIOError:  # the program is still starting
                continue
    return late_ms


if __name__ == "__main__":
    os.environ.setdefault("QT_QPA_PLATFORM", "xcb" if "DISPLAY" in os.environ else "offscreen")
    print(f"{'outside':12}", described(outside()))
    print(f"{'empty loop':12}", described(empty_loop()))
