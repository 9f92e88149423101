"""The speed targets, each beside a peer in the same run. Needs the `bench` extra, Linux or macOS,
2 GB of disk and an idle machine. It takes about 25 minutes, most of them for `triggers`.

Arguments choose parts by the names of their functions.
"""

import logging
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from unittest import mock

import bottleneck
import latency
import numpy as np
from device import Device
from scipy import signal
from timing import best_s

import brinkwatch
from dsp.rolling import RollingStatistics
from monitor.cores import ONE_BLAS_THREAD
from simulators.populations.probe import LaminarProbe

RATE_HZ, WINDOW, HOP, LAG = 30_000, 30_000, 3_000, 1_500
LOW_PASS = signal.butter(4, 300, fs=RATE_HZ, output="sos")


def row(job: str, result: str, peer: str, target: str = "", met: bool | None = None) -> None:
    verdict = "" if met is None else f"{target}: {'met' if met else 'MISSED'}"
    print(f"| {job} | {result} | {peer} | {verdict} |", flush=True)


def live(source: str, watch: str, seconds: float = 20) -> tuple[float, float, int]:
    """The share of a core, by how much the analysis fell behind, and the samples it skipped."""
    with brinkwatch.run(source, watch=watch, duration_s=seconds) as run:
        clocks = (time.process_time, time.perf_counter)
        marks = np.array([(u.time_s, *(now() for now in clocks)) for u in run if u.time_s > 2])
        skipped = run.summary.get("skipped_samples", 0)
    signal_s, cpu_s, wall_s = marks[-1] - marks[0]
    return cpu_s / signal_s, wall_s - signal_s, skipped


def filtering_share(size: str) -> str:
    device = Device(size)
    samples = device.samples[:3000]
    took_s = best_s(partial(signal.sosfilt, LOW_PASS, samples, axis=0))
    return f"{took_s * device.info.rate_hz / len(samples):.0%} for one low-pass in scipy"


def probe() -> None:
    for watch in ("laminar", "trend"):
        load, _, _ = live("bench:384@30000", watch)
        result, peer = f"{load:.1%} of a core", filtering_share("384@30000")
        row(f"`{watch}`, 384 channels at 30 kHz", result, peer, "15%", load <= 0.15)


def many_channels() -> None:
    for channels, rate_hz in ((1536, 30_000), (1024, 200_000)):
        for watch in ("laminar", "trend"):
            size = f"{channels}@{rate_hz}"
            load, behind_s, skipped = live(f"bench:{size}", watch)
            job = f"`{watch}`, {channels} channels at {rate_hz // 1000} kHz"
            result = f"{load:.0%} of a core, {max(0, behind_s):.2f} s behind after 20 s"
            result += f", {skipped / rate_hz:.1f} s skipped" if skipped else ""
            row(job, result, filtering_share(size), "keeps up", behind_s < 0.2 and not skipped)


def triggers() -> None:
    for case, (watch, *_) in latency.CASES.items():
        late_ms, empty_ms = latency.inside(case), latency.empty_loop()
        ours, empty = (np.quantile(values, [0.5, 0.99]) for values in (late_ms, empty_ms))
        met = bool((ours <= np.maximum([0.2, 0.5], 3 * empty)).all())
        peer = f"{empty[0]:.2f} and {empty[1]:.2f} ms for an empty loop"
        job, target = f"A rule on {case}, under `{watch}`", "0.2 and 0.5 ms, or 3 times"
        row(job, latency.described(late_ms), peer, target, met)


def _roll(samples: np.ndarray, with_timescales: bool) -> None:
    statistics = RollingStatistics(
        samples.shape[1], RATE_HZ, WINDOW, HOP, LAG, detrend=True, with_timescales=with_timescales
    )
    for start in range(0, len(samples), HOP):
        statistics.update(samples[start : start + HOP])


def rolling() -> None:
    """On one core. bottleneck has the array in the layout in which it is fastest."""
    for channels in (16, 64, 384):
        shape = (max(4 * WINDOW, 30_000_000 // channels), channels)
        samples = np.random.default_rng(0).standard_normal(shape, np.float32) - 70
        jobs = [partial(_roll, samples, with_timescales) for with_timescales in (False, True)]
        jobs.append(partial(bottleneck.move_var, np.ascontiguousarray(samples.T), WINDOW))
        ours, all_five, peer = (1e9 * best_s(job) / samples.size for job in jobs)
        result = f"{ours:.2f} ns a sample ({all_five:.2f} with both timescales)"
        beside = f"{peer / ours:.1f} times that for `bottleneck.move_var`"
        job = f"Mean, variance and autocorrelation, {channels} channels"
        row(job, result, beside, "4 times", peer / ours >= 4)


def retrospective() -> None:
    samples = LaminarProbe(0, channels=384, rate_hz=RATE_HZ).generate(6 * RATE_HZ)
    job = partial(brinkwatch.retrospective, samples, watch="laminar", rate_hz=RATE_HZ, units="mV")
    pace = 6 / best_s(job, 3)
    with mock.patch("monitor.cores.cores", return_value=1):
        alone = 6 / best_s(job, 3)
    peer = 1 / best_s(partial(signal.sosfiltfilt, LOW_PASS, samples[:RATE_HZ], axis=0), 3)
    result = f"{pace:.1f} times real time ({alone:.1f} on one core)"
    beside = f"{peer:.1f} for one zero-phase low-pass in scipy"
    row("The laminar retrospective, 384 channels", result, beside, "5 times", pace >= 5)


def _timed(cache: str, command: str) -> tuple[float, float]:
    """Seconds until the first line of output, and until the end."""
    arguments = [sys.executable, "-m", "ui", *command.replace("OUT", cache + "/out").split()]
    start_s, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
    with subprocess.Popen(
        arguments, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        process.stdout.readline()
        first_s = time.perf_counter() - start_s
        process.stdout.read()
    if process.returncode:
        raise RuntimeError(f"{command} failed")
    return first_s, time.perf_counter() - start_s


def first_minute() -> None:
    """With nothing compiled, as after `pip install`."""
    models = ("cell", "network", "anaesthesia", "laminar", "ecog")
    commands = [f"analyze sim:{model} --duration 10 --out OUT" for model in models]
    for command in (*commands, "run sim:cell --headless --duration 0.1"):
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as cache:
            (first_s, cold_s), (_, warm_s) = _timed(cache, command), _timed(cache, command)
        job = f"The first `{' '.join(command.split()[:2])}`"
        result = f"{cold_s:.1f} s, with a message after {first_s:.1f}"
        row(job, result, f"{warm_s:.1f} s for the second", "10 s", cold_s < 10)


if __name__ == "__main__":
    if given := ONE_BLAS_THREAD.keys() & os.environ.keys():
        sys.exit(f"Unset {', '.join(given)}: the targets hold without thread settings.")
    os.environ.setdefault("QT_QPA_PLATFORM", "xcb" if "DISPLAY" in os.environ else "offscreen")
    logging.getLogger("brinkwatch").disabled = True  # its alarms are in the table
    print("| Job | Result | Beside | Target |\n|---|---|---|---|")
    for part in (probe, many_channels, rolling, retrospective, first_minute, triggers):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
