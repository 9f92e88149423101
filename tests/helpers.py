"""Signals and plain references that several tests share."""

import csv
import ctypes
import itertools
import os
import time

import numpy as np
import pytest
from scipy import signal

from drivers.base import Block, Channel, StreamInfo
from monitor.settings import load_settings
from monitor.sources import open_source

UNDER_WINE = os.name == "nt" and hasattr(ctypes.WinDLL("ntdll"), "wine_get_version")


def library_or_skip(name):
    """A library that setup.cfg leaves out on some computers."""
    return pytest.importorskip(name, reason=f"{name} is not installed: it may have no wheel here")


def ornstein_uhlenbeck(rate_per_s, rate_hz, count, seed=0):
    """Exact samples, with unit variance."""
    factor = np.exp(-rate_per_s / rate_hz)
    kicks = np.random.default_rng(seed).standard_normal(count)
    kicks[1:] *= np.sqrt(1 - factor**2)
    return signal.lfilter([1], [1, -factor], kicks)


def two_pass(window, lag, detrend):
    """Mean, variance and autocorrelation of one window, by the book. NaN is left out."""
    time, valid = np.arange(len(window)), np.isfinite(window)
    if 2 * valid.sum() < len(window):
        return np.full(3, np.nan)
    mean = window[valid].mean()
    rest = window - mean
    if detrend:
        rest = rest - np.polyval(np.polyfit(time[valid], rest[valid], 1), time)
    pairs = valid[:-lag] & valid[lag:]
    enough = 4 * pairs.sum() >= len(pairs) and pairs.sum() > 1
    pearson = np.corrcoef(rest[:-lag][pairs], rest[lag:][pairs])[0, 1] if enough else np.nan
    return np.array([mean, rest[valid].var(ddof=1), pearson])


def cut(samples, sizes):
    """(start, block) for blocks whose sizes cycle through `sizes`, which may include 0."""
    start = 0
    for size in itertools.cycle([*sizes, max(1, max(sizes))]):
        if start >= len(samples):
            return
        yield start, samples[start : start + size]
        start += size


def simulated(model, seconds, **settings):
    """(samples, 2) of voltage and current."""
    source = open_source(f"sim:{model}", load_settings(**settings)).source
    return source.read(round(seconds * source.info.rate_hz)).samples


class Scripted:
    """A source that gives the blocks it was made with."""

    def __init__(self, blocks, rate_hz, units=("mV",), limits=(-np.inf, np.inf)):
        channels = tuple(Channel(str(i), unit, limits) for i, unit in enumerate(units))
        self.info = StreamInfo("scripted", rate_hz, channels)
        self._blocks = iter(blocks)
        self.closed = False

    def read(self, count):
        block = next(self._blocks, None)
        if isinstance(block, Exception):
            raise block
        return Block(*block) if block else None

    def close(self):
        self.closed = True


class FakeClock:
    time_s = 0.0

    def now(self):
        return self.time_s


class LoggedPulses:
    """An output that remembers when it was on."""

    fault = ""

    def __init__(self, clock, unit="V"):
        self.clock, self.unit, self.pulses = clock, unit, []

    def fire(self, pulse):
        self.pulses.append([self.clock.now(), self.clock.now() + pulse.duration_s, pulse.amplitude])

    def idle(self):
        for pulse in self.pulses:
            pulse[1] = min(pulse[1], self.clock.now())

    close = idle

    @property
    def on(self):
        return any(end_s > self.clock.now() for _, end_s, _ in self.pulses)


def eventually(condition, patience_s=30):
    deadline = time.monotonic() + patience_s
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def read_until(source, done):
    """A live source's blocks, up to the first that is `done`."""
    blocks, deadline = [], time.monotonic() + 30
    while not (blocks and done(blocks[-1])):
        assert time.monotonic() < deadline
        blocks.append(source.read(500))
    return blocks


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def times_of(results, kind):
    return [event.time_s for event in results.events if event.kind == kind]
