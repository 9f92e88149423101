"""What all watches share: rolling indicators, with artefacts found and kept out of them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drivers.base import Block, StreamInfo
from drivers.errors import InputError
from dsp import filters
from dsp.compiled import Floats
from dsp.detect import edges
from dsp.detect.faults import CLIPPED
from dsp.detect.spikes import SpikeDetector
from dsp.rolling import Exclusion, RollingStatistics
from monitor.channels import current_column
from monitor.masking import SampleMask, blank, select
from monitor.records import INDICATOR_COLUMNS, Event, Indicators, Update
from monitor.settings import Settings

BEFORE_ARTEFACT_S = 0.005
AFTER_SPIKE_S = 0.05
AFTER_EDGE_S = 0.2
_FEWEST_SAMPLES = 4


class Spike(NamedTuple):
    """A spike at the sample index `at`, which the samples before `known` showed."""

    at: int
    known: int
    channel: int


@dataclass(frozen=True)
class Staged:
    """What the stage made of a block. The watch adds its own findings to the `update`.

    `edges` are the indices at which each edge of the current was seen.
    `clean` are the watched channels with NaN where they are missing, clipped or blanked, and
    `samples` the same after the user's filters. Neither may be written to.
    """

    update: Update
    spikes: list[Spike]
    edges: list[int]
    clean: Floats
    samples: Floats


class IndicatorStage:
    """Computes the indicators of some columns. Edges come from the injected current, if known."""

    def __init__(self, info: StreamInfo, settings: Settings, columns: list[int]) -> None:
        self.columns = columns
        self.current_column = current_column(info, settings.current)
        self.window, self.hop, self.lag = _sizes(settings, info.rate_hz)
        self.missing_samples = 0
        self._rate_hz = rate_hz = info.rate_hz
        channels = [info.channels[column] for column in columns]
        self._names = tuple(channel.name for channel in channels)
        self._voltages = [i for i, channel in enumerate(channels) if channel.unit == "mV"]
        self._voltage_columns = [columns[i] for i in self._voltages]
        self._no_rows = Indicators(np.empty(0), self._names, *np.empty((5, 0, len(columns))))
        self._mask = SampleMask(info, columns)
        self._spikes = SpikeDetector(len(self._voltages), rate_hz, settings.spike_level_mv)
        self._edges = edges.EdgeDetector(rate_hz)
        self._filter = _filter(settings, rate_hz, len(columns))
        self._guard = math.ceil(BEFORE_ARTEFACT_S * rate_hz)
        try:
            self._rolling = RollingStatistics(
                len(columns),
                rate_hz,
                self.window,
                self.hop,
                self.lag,
                detrend=settings.detrend == "linear",
                guard=self._guard,
            )
        except MemoryError as error:
            raise InputError(
                f"Too much memory: {error}. Use a hop nearer a tenth of the window, a shorter "
                "window, or fewer channels."
            ) from error

    def restart(self, start: int) -> None:
        self._rolling.restart(start)
        self._spikes.restart()
        self._edges.restart()
        if self._filter:
            self._filter.restart()

    def process(self, block: Block) -> Staged:
        samples, faults, missing = self._mask.mask(block)
        self.missing_samples += missing
        events = [
            self._event(index, "clipped" if kind == CLIPPED else "gap", channel)
            for index, channel, kind in faults.tolist()
        ]

        spikes, found_edges, exclusions = [], [], []
        if self._voltages:
            # In current clamp an evoked spike must be seen. Elsewhere it is likely the artefact.
            artefacts = block.blanked if self.current_column is None else ()
            raw = blank(select(block.samples, self._voltage_columns), block.start, artefacts)
            for row, voltage in self._spikes.update(raw).tolist():
                index, channel = block.start + row, self._voltages[voltage]
                spikes.append(Spike(index, index + 1, channel))
                current = self._current_pa(block, row)
                events.append(self._event(index, "spike", channel, current))
                exclusions.append(self._exclusion(index, channel, AFTER_SPIKE_S))
        if self._voltages and self.current_column is not None:
            current_pa = blank(
                block.samples[:, self.current_column], block.start, block.test_pulses
            )
            found = self._edges.update(current_pa)
            found_edges = (block.start + found).tolist()
            for index in found_edges:
                exclusions += [self._exclusion(index, c, AFTER_EDGE_S) for c in self._voltages]

        clean, samples = samples, self._filter.update(samples) if self._filter else samples
        rows = self._rolling.update(samples, exclusions)
        indicators = self._no_rows
        if len(rows.end):
            values = (getattr(rows, name) for name in INDICATOR_COLUMNS)
            indicators = Indicators(rows.end / self._rate_hz, self._names, *values)
        update = Update(block.stop / self._rate_hz, indicators, events)
        return Staged(update, spikes, found_edges, clean, samples)

    def _current_pa(self, block: Block, row: int) -> float:
        column = self.current_column
        return math.nan if column is None else float(block.samples[row, column])

    def _event(self, index: int, kind: str, channel: int, value: float = math.nan) -> Event:
        time_s, known_s = index / self._rate_hz, (index + 1) / self._rate_hz
        return Event(time_s, known_s, kind, self._names[channel], value)

    def _exclusion(self, index: int, channel: int, after_s: float) -> Exclusion:
        stop = index + 1 + round(after_s * self._rate_hz)
        return Exclusion(index + 1, channel, index - self._guard, stop)


def _sizes(settings: Settings, rate_hz: float) -> tuple[int, int, int]:
    """The window, hop and lag in samples."""
    window = round(settings.window_s * rate_hz)
    if window < _FEWEST_SAMPLES:
        raise InputError(
            f"A window of {settings.window_s:g} s holds only {window} sample(s) at {rate_hz:g} Hz. "
            f"Give a --window of at least {_FEWEST_SAMPLES / rate_hz:g} s."
        )
    hop, lag = max(1, round(window / 10)), max(1, min(round(0.05 * rate_hz), window // 4))
    for name, seconds in (("hop", settings.hop_s), ("lag", settings.lag_s)):
        if seconds is not None and round(seconds * rate_hz) < 1:
            raise InputError(
                f"A {name} of {seconds:g} s is less than one sample at {rate_hz:g} Hz. "
                f"Give a --{name} of at least {1 / rate_hz:g} s."
            )
    hop = round(settings.hop_s * rate_hz) if settings.hop_s else hop
    lag = round(settings.lag_s * rate_hz) if settings.lag_s else lag
    if lag > window - 3:
        raise InputError(
            f"The lag ({settings.lag_s or lag / rate_hz:g} s) must be shorter than the window "
            f"({settings.window_s:g} s). Shorten --lag or lengthen --window."
        )
    return window, hop, lag


def _filter(settings: Settings, rate_hz: float, channels: int) -> filters.Filter | None:
    sections = []
    for kind in ("highpass", "lowpass", "mains"):
        frequency_hz = getattr(settings, f"{kind}_hz")
        if frequency_hz is None:
            continue
        if frequency_hz >= rate_hz / 2:
            raise InputError(
                f"{kind}_hz is {frequency_hz:g}, but must be below half the sampling rate "
                f"({rate_hz / 2:g} Hz). Lower it or leave it out."
            )
        if kind == "mains":
            sections.append(filters.mains_notch(frequency_hz, rate_hz))
        else:
            sections.append(filters.butterworth(kind, frequency_hz, rate_hz))
    return filters.Filter(np.concatenate(sections), channels) if sections else None
