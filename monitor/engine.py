"""The one path that live, replayed and batch runs share. It has no thread and no clock."""

import dataclasses
from collections import Counter
from collections.abc import Iterator
from importlib import metadata
from typing import Any

from drivers.base import Block, Seekable, Source
from drivers.errors import InputError
from monitor.protocol import DrivenSource
from monitor.records import Event, Update
from monitor.settings import Settings
from monitor.sources import SourceSpec, open_source
from monitor.watches import WATCHES, watch_name
from monitor.watches.base import Break

SUMMARY_VERSION = 1
_BLOCK_VALUES = 1 << 18  # an unpaced block: large, but within the processor's cache


class Engine:
    """`read` takes a block from the source, and `process` passes it to the watch.

    The two share no state, so a live run calls them from different threads.
    """

    def __init__(self, source: Source, settings: Settings, truth: Any = None) -> None:
        self.source, self.info, self._truth = source, source.info, truth
        self.asked = settings
        self.alarms: dict[str, None] = {}  # each once, in order
        name, rate_hz = watch_name(self.info, settings), self.info.rate_hz
        self.watch = WATCHES[name](self.info, settings)
        stage = self.watch.stage
        self.settings = settings.model_copy(
            update={
                "watch": name,
                "rate_hz": rate_hz,
                "channels": tuple(self.info.channels[column].name for column in stage.columns),
                "window_s": stage.window / rate_hz,
                "hop_s": stage.hop / rate_hz,
                "lag_s": stage.lag / rate_hz,
                **self.watch.settled,
            }
        )
        limit = None if settings.duration_s is None else round(settings.duration_s * rate_hz)
        self._limit = limit
        self.end = min((end for end in (limit, self.info.end) if end is not None), default=None)
        self.block = settings.block or max(1, _BLOCK_VALUES // len(self.info.channels))
        self._next: int | None = None
        self._read_to = self._samples = self._skipped = self._rows = 0
        self._events: Counter[str] = Counter()

    @classmethod
    def open(cls, spec: SourceSpec, settings: Settings) -> "Engine":
        opened = open_source(spec, settings)
        try:
            return cls(opened.source, opened.settings, opened.truth)
        except BaseException:
            opened.source.close()
            raise

    @property
    def lost_samples(self) -> int:
        return self._skipped + self.watch.stage.missing_samples

    def require_end(self) -> None:
        protocol = self.settings.protocol
        driven = isinstance(self.source, DrivenSource) and not self.info.live
        if self.end is None and not (driven and protocol.trials and protocol.step_pa):
            raise InputError(f"{self.info.name} never ends. Give it a --duration.")

    def read(self, count: int) -> Block | None:
        """The next block, or None at the end of the source or of the set duration."""
        if self._limit is not None:  # a simulator must not run on, and its truth with it
            if self._read_to >= self._limit and not isinstance(self.source, Seekable):
                return None
            count = max(1, min(count, self._limit - self._read_to))
        block = self.source.read(count)
        self._read_to = block.stop if block else 0
        if block is None or self._limit is None or block.stop <= self._limit:
            return block
        if block.start >= self._limit:
            return None
        return dataclasses.replace(block, samples=block.samples[: self._limit - block.start])

    def process(self, block: Block) -> Update:
        events = self._begin(block) if block.sought or block.start != self._next else []
        self._next = block.stop
        self._samples += len(block.samples)
        update = self.watch.process(block)
        update.events.sort(
            key=lambda event: (round(event.known_s * self.info.rate_hz), event.time_s)
        )
        update.events[:0] = events
        self._rows += len(update.indicators.time_s)
        self._events.update(event.kind for event in update.events)
        return update

    def __iter__(self) -> Iterator[Update]:
        """Step through the source without pacing."""
        while (block := self.read(self.block)) is not None:
            self.alarms.update(dict.fromkeys(block.alarms))
            if len(block.samples):
                yield self.process(block)

    def close(self) -> None:
        self.source.close()

    def summary(self) -> dict[str, Any]:
        notes = [*self.info.notes, *self.alarms]
        if not self._rows:
            notes.append(
                f"No unbroken stretch was as long as the window ({self.settings.window_s:g} s), "
                "so there are no indicators. Shorten --window."
            )
        return {
            "format_version": SUMMARY_VERSION,
            "version": metadata.version("brinkwatch"),
            "source": self.info.name,
            "samples": self._samples,
            "lost_samples": self.lost_samples,
            "channels": [{"name": c.name, "unit": c.unit} for c in self.info.channels],
            "events": dict(sorted(self._events.items())),
            "notes": notes,
            "settings": self.settings.model_dump(mode="json"),
            "results": self.watch.results(),
            **({"truth": self._truth} if self._truth else {}),
        }

    def _begin(self, block: Block) -> list[Event]:
        """Tell the watch of a break in the stream, and describe the break."""
        start_s = block.start / self.info.rate_hz
        if self._next is None or block.sought:
            self.watch.restart(block.start, Break.START)
            return [Event(start_s, start_s, "seek")] if block.sought else []
        self.watch.restart(block.start, Break.LOSS if block.lost else Break.PAUSE)
        self._skipped += block.lost
        length_s = (block.start - self._next) / self.info.rate_hz
        kind = "gap" if block.lost else "pause"
        return [Event(self._next / self.info.rate_hz, start_s, kind, "", length_s)]
