"""What every report keeps of the pass over its input. None of it grows with the input."""

import copy
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from drivers.base import Block
from dsp.overview import Outline, Thinned
from monitor.engine import Engine
from monitor.records import Event, Marker, Update
from monitor.results import words
from monitor.results.summary import Summary
from ui.report.rows import ChannelRows, Records

MOST_TRACES = 32
CLOSE_UP_S = 20.0
_MOST_CLOSE_UPS, _MOST_EVENTS = 8, 4000
_BINS, _FINE_BINS = 4096, 65_536
_UNTYPED_NOTE = "marker"  # the window sets a marker at once, and again when its note is typed


class Stretch:
    """The traces, forecasts and events between two times.

    `markers`, by name, and `changes_s`, the times at which the settings changed, are those of the
    entire input. They are set when the pass is over.
    """

    def __init__(self, start_s: float, traces: int, rate_hz: float, bins: int) -> None:
        self.start_s = self.stop_s = start_s
        self.outline = Outline(traces, rate_hz, round(start_s * rate_hz), bins)
        self.forecasts = Records()
        self.markers: dict[str, Marker] = {}
        self.changes_s: list[float] = []
        self._events: dict[str, Thinned[Event]] = defaultdict(lambda: Thinned(_MOST_EVENTS))

    def events(self, kind: str) -> list[Event]:
        """All of a kind, or an even sample if there were thousands. The summary has the count."""
        return self._events[kind].items

    def between(self, start_s: float, stop_s: float) -> "Stretch":
        """The same, for drawing a part of its traces."""
        part = copy.copy(self)
        part.start_s, part.stop_s = max(start_s, self.start_s), min(stop_s, self.stop_s)
        return part

    def add_event(self, event: Event) -> None:
        self._events[event.kind].extend([event])


class RunOverview:
    """`whole` is the entire input, and `close_ups` are a few short stretches spread over it.

    `channels` are the watched ones, as in the columns of `indicators` and `epochs`. `traced` are
    those in the outlines: the same, or an even choice of 32 (`signals` counts them), and then the
    injected current if `has_current`. `summary` is set when the pass is over.

    If changes of settings divided the input, each part has an overview of its own as well, whose
    `whole` is that part alone.
    """

    summary: Summary

    def __init__(self, engine: Engine) -> None:
        self.info, self.settings, self.watch = engine.info, engine.settings, engine.watch
        self.theory = engine.theory  # which works out a simulator's, if it has one
        watched, current = engine.watch.stage.columns, engine.watch.stage.current_column
        self.channels = [self.info.channels[column] for column in watched]
        picks = np.linspace(0, len(watched) - 1, min(len(watched), MOST_TRACES)).round()
        self._columns = [watched[int(pick)] for pick in picks]
        self.signals = len(self._columns)
        self.has_current = current is not None and current not in self._columns
        if current is not None and self.has_current:
            self._columns.append(current)
        self.traced = [self.info.channels[column] for column in self._columns]
        self.whole = self._stretch(0.0, _BINS)
        self.indicators, self.epochs = ChannelRows(len(watched)), ChannelRows(len(watched))
        self._close_ups: dict[int, Stretch] = {}
        self.piece = 0  # counts the breaks in the stream
        self._every, self._next = 1, -1

    @property
    def close_ups(self) -> list[Stretch]:
        return list(self._close_ups.values())

    def description(self) -> str:
        channels = words.count(len(self.channels), "channel")
        if len(self.channels) == 1:
            channels = f"channel {self.channels[0].name}"
        length = words.duration(self.summary.results.scope.duration_s)
        simulated = ". Simulated data" if self.summary.truth else ""
        return (
            f"{length} of {channels} at {self.info.rate_hz:,g} Hz, under the "
            f"{self.settings.watch} watch{simulated}"
        )

    def take(self, block: Block, update: Update) -> None:
        if self._next < 0:
            bins = _FINE_BINS if len(self._columns) <= 2 else _BINS  # one cell is zoomed in on
            self.whole = self._stretch(block.start / self.info.rate_hz, bins)
        self.piece += block.start != self._next
        self._next = block.stop
        samples = block.samples[:, self._columns]
        self.indicators.add(update.indicators, self.piece)
        if update.epochs:
            self.epochs.add(update.epochs, self.piece)
        self._fill(self.whole, block.start, samples, update.forecasts)

        size, rate_hz = math.ceil(CLOSE_UP_S * self.info.rate_hz), self.info.rate_hz
        for number in range(block.start // size, (block.stop - 1) // size + 1):
            if close_up := self._close_up(number, size):
                first, stop = max(number * size, block.start), (number + 1) * size
                rows = [f for f in update.forecasts if first < f.time_s * rate_hz - 0.25 <= stop]
                part = samples[first - block.start : stop - block.start]
                self._fill(close_up, first, part, rows)
        for event in update.events:
            self.whole.add_event(event)
            if close_up := self._close_ups.get(int(event.time_s * rate_hz) // size):
                close_up.add_event(event)

    def so_far(self) -> "RunOverview":
        """A copy, which the rest of the input does not change."""
        shared = (self.info, self.settings, self.watch, self.theory)
        return copy.deepcopy(self, {id(item): item for item in shared})

    def finish(self, summary: Summary) -> None:
        """Take what is known once the pass is over."""
        self.summary, markers = summary, _named(summary.markers)
        changes_s = [part.scope.start_s for part in summary.results.parts[1:]]
        for stretch in (self.whole, *self.close_ups):
            stretch.markers, stretch.changes_s = markers, changes_s

    def _fill(self, stretch: Stretch, start: int, samples: np.ndarray, rows: list[Any]) -> None:
        stretch.outline.add(start, samples)
        stretch.forecasts.add(rows, self.piece)
        stretch.stop_s = (start + len(samples)) / self.info.rate_hz

    def _close_up(self, number: int, size: int) -> Stretch | None:
        """Every close-up at first, then every second one, and so on."""
        if number % self._every == 0 and number not in self._close_ups:
            if len(self._close_ups) >= _MOST_CLOSE_UPS:
                self._every *= 2
                self._close_ups = dict(list(self._close_ups.items())[::2])
            self._close_ups[number] = self._stretch(number * size / self.info.rate_hz, _BINS)
        return self._close_ups.get(number)

    def _stretch(self, start_s: float, bins: int) -> Stretch:
        return Stretch(start_s, len(self._columns), self.info.rate_hz, bins)


def _named(markers: Sequence[Marker]) -> dict[str, Marker]:
    """Each once, named M1, M2, ... in order of time."""
    every = dict.fromkeys(Marker(one.time_s, one.text) for one in markers)
    typed_s = {one.time_s for one in every if one.text != _UNTYPED_NOTE}
    kept = [one for one in every if one.text != _UNTYPED_NOTE or one.time_s not in typed_s]
    return {f"M{k}": one for k, one in enumerate(sorted(kept, key=lambda one: one.time_s), 1)}
