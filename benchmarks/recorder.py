"""Kills a recording run at random moments, or soaks one.

python benchmarks/recorder.py kill [COUNT]
python benchmarks/recorder.py soak [SECONDS]    needs 8 MB of disk for each second
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from drivers.base import Block, Channel, StreamInfo
from drivers.files.opening import open_recording
from drivers.files.replay import Replay
from monitor.engine import Engine
from monitor.live.run import LiveRun
from monitor.settings import Settings
from monitor.sources import open_source


def killed_after(seconds: float, folder: Path) -> float:
    """Check the recording bit for bit, and return by how many seconds it is short."""
    command = [sys.executable, "-m", "ui", "run", "sim:cell", "--headless", "--record", str(folder)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        shown_s = float(process.stdout.readline().split()[0])  # the first status line
        start = time.perf_counter()
        time.sleep(0.1 + seconds)
        process.kill()
        reached_s = shown_s + time.perf_counter() - start
    recording = open_recording(folder)
    expected = open_source("sim:cell", Settings()).source.read(recording.samples)
    assert expected
    assert recording.read(0, 0, recording.samples).tobytes() == expected.samples.tobytes()
    return reached_s - recording.samples / recording.rate_hz


def kill(count: int = 50) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        moments_s = np.random.default_rng(0).uniform(0, 2.5, count)
        short_s = [killed_after(s, Path(scratch, str(k))) for k, s in enumerate(moments_s)]
    print(f"{count} killed recordings opened bit-exact, at most {max(short_s):.2f} s short")


class Device:
    """Keeps real time, and like a DAQ loses what is not read within a second."""

    def __init__(self) -> None:
        channels = tuple(Channel(str(k), "mV") for k in range(64))
        self.info = StreamInfo("soak", 30_000.0, channels, live=True, dtype="<f4")
        self._noise = np.random.default_rng(0).standard_normal((30_011, 64), np.float32)
        self._start, self._next = 0.0, 0

    def samples(self, start: int, stop: int) -> np.ndarray:
        return self._noise[np.arange(start, stop) % len(self._noise)]

    def read(self, count: int) -> Block:
        self._start = self._start or time.perf_counter()
        behind_s = time.perf_counter() - self._start - (self._next + count) / 30_000
        time.sleep(max(0.0, -behind_s))
        lost = round(30_000 * behind_s) if behind_s > 1 else 0
        self._next += lost + count
        return Block(self._next - count, self.samples(self._next - count, self._next), lost)

    def close(self) -> None:
        """There is nothing to release."""


def soak(seconds: int = 600) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        device, process, memory_mb, lags_s = Device(), psutil.Process(), {}, []
        engine = Engine(device, Settings(duration_s=seconds, record=scratch))
        with LiveRun(engine, out=Path(scratch)) as reports:
            for report in reports:
                if report.update:
                    lags_s.append(report.status.lag_s)
                    memory_mb[int(10 * report.status.time_s / seconds)] = process.memory_info().rss
        replay, exact = Replay(open_recording(Path(scratch))), 0
        while block := replay.read(30_000):
            exact += int(
                (block.samples == device.samples(block.start, block.stop)).all(axis=1).sum()
            )
    print(f"{exact} of {seconds * 30_000} samples recorded exactly; {engine.lost_samples} lost")
    print("Memory by tenths of the run, in MB:", [round(rss / 1e6) for rss in memory_mb.values()])
    print(f"Lag: median {1000 * np.median(lags_s):.1f} ms, at most {1000 * max(lags_s):.0f} ms")


if __name__ == "__main__":
    {"kill": kill, "soak": soak}[sys.argv[1]](*map(int, sys.argv[2:]))
