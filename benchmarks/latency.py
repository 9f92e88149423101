"""Trigger latency, in software. Needs pseudo-terminals, so not Windows.

The inside figures are the audit trail's own, with a recording on and the window open. The outside
one is timed by another process, from bytes into one pseudo-terminal to the byte out of another.
"""

import os
import select
import subprocess
import sys
import tempfile
import time
import tty
from pathlib import Path

import device  # noqa: F401 - adds the source "bench"
import numpy as np

from drivers.files.recorded import read_log
from monitor.settings import load_settings

RUN_S = 45.0
RULES = {
    "signal, trend watch": ("trend", {"on": "signal", "above": 0.5, "hysteresis": 0.4}),
    "mean, trend watch": ("trend", {"on": "mean", "above": 0.5, "hysteresis": 0.1}),
    "phase, rhythm watch": ("rhythm", {"on": "phase", "phase_deg": 0, "phase_sd_deg": 180}),
    "down, updown watch": ("updown", {"on": "down"}),
}


def terminal() -> tuple[int, str]:
    far, near = os.openpty()
    tty.setraw(near)
    return far, os.ttyname(near)


def show(name: str, late_ms: list[float]) -> None:
    median, p99 = np.quantile(late_ms, [0.5, 0.99])
    print(f"  {name:34} median {median:6.3f} ms, 99th percentile {p99:6.3f} ms, of {len(late_ms)}")


def empty_loop() -> list[float]:
    due_s, late_ms = time.perf_counter(), []
    for _ in range(10_000):
        due_s += 0.001
        time.sleep(max(0.0, due_s - time.perf_counter()))
        late_ms.append(1000 * (time.perf_counter() - due_s))
    return late_ms


def inside() -> None:
    from PyQt5.QtWidgets import QApplication

    from ui.window.main_window import MainWindow

    app, (_, box) = QApplication.instance() or QApplication([]), terminal()
    print("Block arrival to output call: 16 channels, 25 kHz, 1 ms blocks, recording, window open")
    for name, (watch, rule) in RULES.items():
        with tempfile.TemporaryDirectory() as folder:
            settings = load_settings(
                watch=watch, arm=True, duration_s=RUN_S, record=folder, window_s=0.1, hop_s=0.01,
                stimulus={"output": f"serial:{box}", "duration_s": 0.001, "blank_s": 0.0},
                triggers=[{**rule, "refractory_s": 0}],
            )  # fmt: skip
            window = MainWindow("bench:16@25000", settings, None)
            window.ended.connect(app.quit)
            window.show()
            window.start()
            app.exec()
            window.shut()
            log = read_log(Path(folder))
        show(name, [entry["latency_ms"] for entry in log if entry.get("outcome") == "fired"])
    show("an empty 1 ms loop wakes late by", empty_loop())


def outside() -> None:
    """A line of text each millisecond, of which one in a hundred crosses the level."""
    (amplifier, port), (box, box_port), late_ms = terminal(), terminal(), []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "rig.toml").write_text(
            f"[stimulus]\noutput = 'serial:{box_port}'\nduration_s = 0.001\noff_bytes = []\n"
            "[[triggers]]\non = 'signal'\nabove = 5\nrefractory_s = 0\n"
        )
        command = f"-m ui run serial:{port} --rate 1000 --units mV --arm --record {folder}/r"
        command += f" --config {folder}/rig.toml --duration {RUN_S}"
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
    print("From outside: one channel of text at 1 kHz, recording, window open")
    show("bytes in to trigger byte out", late_ms)


if __name__ == "__main__":
    os.environ.setdefault("QT_QPA_PLATFORM", "xcb" if "DISPLAY" in os.environ else "offscreen")
    inside()
    outside()
