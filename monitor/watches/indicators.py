"""What all watches share: rolling indicators, with artefacts found and kept out of them."""

import math
from dataclasses import dataclass

import numpy as np

from drivers.base import Block, StreamInfo
from drivers.errors import InputError
from dsp import filters
from dsp.compiled import Floats
from dsp.detect import edges
from dsp.detect.faults import CLIPPED
from dsp.hum import HumCanceller
from dsp.mains import harmonics
from dsp.rolling import Exclusion, RollingStatistics
from dsp.rolling.pieces import SHORTEST_RELAXATION_S, PooledPieces
from monitor.channels import current_column
from monitor.cores import on_all_cores
from monitor.masking import SampleMask, blank, select
from monitor.records import INDICATOR_COLUMNS, Event, Indicators, Update
from monitor.settings import Settings
from monitor.watches.firing import FiringStage, Spike

BEFORE_ARTEFACT_S = 0.005
AFTER_SPIKE_S = 0.05
AFTER_EDGE_S = SHORTEST_RELAXATION_S
_FEWEST_SAMPLES = 4


@dataclass(frozen=True)
class Staged:
    """What the stage made of a block. The watch adds its own findings to the `update`.

    `spikes` have come down in this block, and may have begun in an earlier one. `upstrokes` are the
    (index, channel) of each rise in this block that may turn out to be a spike.
    `edges` are the indices at which each edge of the current was seen.
    `clean` are the watched channels with NaN where they are missing, clipped or blanked, and
    `samples` the same after the user's filters. Neither may be written to.
    """

    update: Update
    spikes: list[Spike]
    edges: list[int]
    clean: Floats
    samples: Floats
    upstrokes: list[tuple[int, int]]


class IndicatorStage:
    """Computes the indicators of some columns. Edges come from the injected current, if known."""

    def __init__(self, info: StreamInfo, settings: Settings, columns: list[int]) -> None:
        self.columns = columns
        self.current_column = current_column(info, settings.current)
        self.window, self.hop, self.lag = _sizes(settings, info.rate_hz)
        self.missing_samples = 0
        self.has_signal: bool | None = None  # whether any sample was usable, once there are some
        self._rate_hz = rate_hz = info.rate_hz
        channels = [info.channels[column] for column in columns]
        self._names = tuple(channel.name for channel in channels)
        self._firing = FiringStage(info, columns, self.current_column, settings.spike_level_mv)
        self._voltages = self._firing.voltages
        self._no_rows = Indicators(np.empty(0), self._names, *np.empty((5, 0, len(columns))))
        self._mask = SampleMask(info, columns)
        self._edges = edges.EdgeDetector(rate_hz)
        self._hum = hum_canceller(settings, rate_hz, len(columns))
        self._filter = _filter(settings, rate_hz, len(columns))
        self._guard = math.ceil(BEFORE_ARTEFACT_S * rate_hz)
        sizes, detrend = (self.window, self.hop, self.lag), settings.detrend == "linear"
        self._pieces = None
        try:
            self._rolling = RollingStatistics(
                len(columns),
                rate_hz,
                *sizes,
                detrend=detrend,
                guard=self._guard,
                share=on_all_cores,
            )
            if self._voltages and self.current_column is not None:
                self._pieces = PooledPieces(self._voltages, rate_hz, sizes, detrend)
        except MemoryError as error:
            raise InputError(
                f"Too much memory: {error}. Use a hop nearer a tenth of the window, a shorter "
                "window, or fewer channels."
            ) from error

    @property
    def clamped(self) -> bool:
        """Whether the last block ended in voltage clamp."""
        return self._firing.clamped

    @property
    def notes(self) -> list[str]:
        """What the signals have shown that the user should know, whatever the watch."""
        return self._firing.notes

    def restart(self, start: int) -> None:
        self._rolling.restart(start)
        self._firing.restart(start)
        if self._pieces:
            self._pieces.restart(start)
        self._edges.restart()
        if self._hum:
            self._hum.restart()
        if self._filter:
            self._filter.restart()

    def process(self, block: Block) -> Staged:
        samples, faults, missing = self._mask.mask(block)
        self.missing_samples += missing
        self.has_signal = self.has_signal or bool(np.isfinite(samples).any())
        events = [
            self._event(index, "clipped" if kind == CLIPPED else "gap", channel)
            for index, channel, kind in faults.tolist()
        ]

        firing = self._firing.process(block)
        events += firing.events
        found_edges = []
        exclusions = [self._exclusion(*upstroke, AFTER_SPIKE_S) for upstroke in firing.upstrokes]
        if self._pieces:
            current_pa = blank(
                block.samples[:, self.current_column], block.start, block.test_pulses
            )
            found = self._edges.update(current_pa)
            found_edges = (block.start + found).tolist()
            for index in found_edges:
                exclusions += [self._exclusion(index, c, AFTER_EDGE_S) for c in self._voltages]

        clean, samples = samples, self._hum.update(samples) if self._hum else samples
        samples = self._filter.update(samples) if self._filter else samples
        rows = self._rolling.update(samples, exclusions)
        if self._pieces:
            self._pieces.update(select(samples, self._voltages), current_pa, exclusions, rows)
        indicators = self._no_rows
        if len(rows.end):
            values = (getattr(rows, name) for name in INDICATOR_COLUMNS)
            indicators = Indicators(rows.end / self._rate_hz, self._names, *values)
        clipped = tuple(self._names[channel] for channel in self._mask.clipped_since(block.start))
        update = Update(block.stop / self._rate_hz, indicators, events, clipped=clipped)
        return Staged(update, firing.spikes, found_edges, clean, samples, firing.upstrokes)

    def _event(self, index: int, kind: str, channel: int) -> Event:
        time_s, known_s = index / self._rate_hz, (index + 1) / self._rate_hz
        return Event(time_s, known_s, kind, self._names[channel])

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


def hum_canceller(settings: Settings, rate_hz: float, channels: int = 1) -> HumCanceller | None:
    """None unless `mains_hz` is set."""
    if settings.mains_hz is None:
        return None
    if not harmonics(settings.mains_hz, rate_hz):
        raise InputError(
            f"mains_hz is {settings.mains_hz:g}, but at a sampling rate of {rate_hz:g} Hz its hum "
            "cannot be told from a slow signal. Leave it out."
        )
    return HumCanceller(rate_hz, (settings.mains_hz,), channels)


def _filter(settings: Settings, rate_hz: float, channels: int) -> filters.Filter | None:
    sections = []
    for kind in ("highpass", "lowpass"):
        frequency_hz = getattr(settings, f"{kind}_hz")
        if frequency_hz is None:
            continue
        if frequency_hz >= rate_hz / 2:
            raise InputError(
                f"{kind}_hz is {frequency_hz:g}, but must be below half the sampling rate "
                f"({rate_hz / 2:g} Hz). Lower it or leave it out."
            )
        sections.append(filters.butterworth(kind, frequency_hz, rate_hz))
    return filters.Filter(np.concatenate(sections), channels) if sections else None
