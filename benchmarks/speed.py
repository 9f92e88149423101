"""Speed and memory, beside peers in the same run. Needs the `bench` extra and 1 GB of disk.

Arguments choose parts by the names of their functions.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import bottleneck
import ewstools
import numpy as np
import pandas as pd
import psutil
from speed_live import chain, frames, live_load, start_up

import monitor
from dsp.rolling import RollingStatistics
from monitor.settings import load_settings
from monitor.sources import open_source

RATE_HZ, WINDOW, HOP, LAG = 30_000, 30_000, 3_000, 1_500
RANDOM = np.random.default_rng(0)


def best_s(job: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def noise(samples: int, channels: int) -> np.ndarray:
    return RANDOM.standard_normal((samples, channels), np.float32) - 70


def ours(samples: np.ndarray, with_timescales: bool) -> None:
    rolling = RollingStatistics(
        samples.shape[1], RATE_HZ, WINDOW, HOP, LAG, detrend=True, with_timescales=with_timescales
    )
    for start in range(0, len(samples), HOP):
        rolling.update(samples[start : start + HOP])


def with_pandas(samples: np.ndarray) -> None:
    frame = pd.DataFrame(samples)
    rolling = frame.rolling(WINDOW)
    rolling.mean(), rolling.var(), rolling.corr(frame.shift(LAG))


def with_ewstools(samples: np.ndarray) -> None:
    series = ewstools.TimeSeries(pd.Series(samples))
    series.compute_var(rolling_window=WINDOW)
    series.compute_auto(rolling_window=WINDOW, lag=LAG)


def rolling_statistics() -> None:
    print("Rolling statistics, in ns per sample (and times the cost of the first row)")
    for channels in (16, 64, 384):
        samples = noise(max(4 * WINDOW, 30_000_000 // channels), channels)
        by_channel, few = np.ascontiguousarray(samples.T), samples[: 4 * WINDOW, :16]
        once = samples[: WINDOW + 500, 0]
        jobs = {
            "mean, variance, autocorrelation": (partial(ours, samples, False), samples.size),
            "those and both timescales": (partial(ours, samples, True), samples.size),
            "bottleneck.move_var": (
                partial(bottleneck.move_var, samples, WINDOW, axis=0),
                samples.size,
            ),
            "the same, transposed beforehand": (
                partial(bottleneck.move_var, by_channel, WINDOW),
                samples.size,
            ),
            "pandas mean, var, corr": (partial(with_pandas, few), few.size),
            "ewstools var, auto": (partial(with_ewstools, once), len(once) - WINDOW + 1),
        }
        costs = {name: 1e9 * best_s(job) / count for name, (job, count) in jobs.items()}
        print(f"  {channels} channels")
        for name, cost in costs.items():
            print(f"    {name:34}{cost:10.1f}  ({cost / next(iter(costs.values())):.1f})")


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
    peer_s = best_s(partial(bottleneck.move_var, samples, WINDOW, axis=0), 3)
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
    for part in (*parts, rolling_statistics, window_length, file_to_file, threshold_trial):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
