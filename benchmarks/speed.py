"""Speed and memory beyond the targets, beside peers in the same run.

It needs the `bench` extra and 1 GB of disk. Arguments choose parts by the names of their functions.
"""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import bottleneck
import numpy as np
import psutil
from speed_live import chain, frames, live_load, start_up
from timing import best_s

import monitor
from dsp.rolling import RollingStatistics
from monitor.settings import load_settings
from monitor.sources import open_source

RATE_HZ, WINDOW, HOP, LAG = 30_000, 30_000, 3_000, 1_500
RANDOM = np.random.default_rng(0)


def noise(samples: int, channels: int) -> np.ndarray:
    return RANDOM.standard_normal((samples, channels), np.float32) - 70


def window_length() -> None:
    samples = noise(3_000_000, 16)

    def run(window: int) -> None:
        RollingStatistics(16, RATE_HZ, window, HOP, LAG).update(samples)

    short, long = (best_s(partial(run, window)) for window in (WINDOW, 30 * WINDOW))
    print(f"A 30 s window costs {long / short:.2f} times a 1 s window")


def analyze(path: Path) -> tuple[float, float]:
    """Seconds and peak resident megabytes of the whole command, start-up included."""
    command = [sys.executable, "-m", "ui", "analyze", str(path), "--out", str(path.parent / "out")]
    command += ["--watch", "trend", "--rate", str(RATE_HZ), "--units", "mV", "--no-report"]
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        try:
            peak = max(peak, process.memory_info().rss)
        except psutil.NoSuchProcess:
            break
        time.sleep(0.01)
    if process.wait():
        raise RuntimeError("analyze failed")
    return time.perf_counter() - start, peak / 1e6


def file_to_file() -> None:
    samples = noise(60 * RATE_HZ, 64)
    with tempfile.TemporaryDirectory() as folder:
        short, long = Path(folder, "short.npy"), Path(folder, "long.npy")
        np.save(short, samples[: 6 * RATE_HZ])
        np.save(long, samples)
        analyze(short)  # compiles, the first time
        (short_s, short_mb), (long_s, long_mb) = (
            min(analyze(path) for _ in range(3)) for path in (short, long)
        )
    peer_s = best_s(partial(bottleneck.move_var, np.ascontiguousarray(samples.T), WINDOW), 3)
    print("analyze --watch trend, 64 channels at 30 kHz, file to file, start-up included")
    print(f"  60 s of signal: {long_s:.2f} s; bottleneck.move_var in memory: {peer_s:.2f} s")
    print(f"  6 s of signal: {short_s:.2f} s")
    print(f"  peak memory: {short_mb:.0f} MB for 6 s, {long_mb:.0f} MB for 60 s")


def threshold_trial() -> None:
    settings = load_settings(seed=2, protocol={"step_pa": 2.2})
    samples = open_source("sim:exponential", settings).source.read(1_500_000).samples
    print("A 150 s trial of the paper's protocol, after start-up")
    for rate_hz, repeats in ((10_000, 1), (50_000, 5)):
        job = partial(
            monitor.analyze, samples.repeat(repeats, axis=0), rate_hz=rate_hz, units="mV,pA"
        )
        trend_s, threshold_s = (best_s(partial(job, watch=w), 3) for w in ("trend", "threshold"))
        print(f"  {rate_hz} Hz: threshold {threshold_s:.2f} s, trend {trend_s:.2f} s")


if __name__ == "__main__":
    parts = (frames, live_load, chain, start_up)
    for part in (*parts, window_length, file_to_file, threshold_trial):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
