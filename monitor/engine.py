"""The one path that live, replayed and batch runs share. It has no thread, and sets no pace."""

import math
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from importlib import metadata
from typing import Any

from drivers.base import Block, Source
from drivers.errors import InputError
from monitor.excerpt import Excerpt
from monitor.loop.drive.protocol import samples_per_tick
from monitor.loop.loop import Loop
from monitor.markers import Markers
from monitor.records import Event, Update
from monitor.settings import Settings
from monitor.settings.changes import ACTING, changed, touches_analysis
from monitor.sources import Opened, SourceSpec, open_source
from monitor.watches import descriptor_of
from monitor.watches.base import Break, Watch
from monitor.watches.choice import watch_name

SUMMARY_VERSION = 1
_BLOCK_VALUES = 1 << 18  # an unpaced block: large, but within the processor's cache
_TRIGGER_BLOCK_S = 0.001


class Engine:
    """`read` takes a block from the source, `loop.receive` lets the quickest rules see it, and
    `process` passes it to the watch. A live run calls the last from a thread of its own."""

    def __init__(self, source: Source, settings: Settings, opened: Opened | None = None) -> None:
        opened = opened or Opened(source, settings)
        self.source, self.info, self._truth = source, source.info, opened.truth
        self.asked = settings
        self.spec: SourceSpec | None = None  # what `open` was given
        self.alarms: dict[str, None] = {}  # each once, in order
        self.markers, self._recorded_health = Markers(opened.markers), opened.health
        self.watch, self.settings = self._build(settings, watch_name(self.info, settings))
        rate_hz = self.info.rate_hz
        limit = None if settings.duration_s is None else round(settings.duration_s * rate_hz)
        self._excerpt = Excerpt(source, limit, [index for index, _ in opened.changes])
        self.end = min((end for end in (limit, self.info.end) if end is not None), default=None)
        self._next: int | None = None
        self._samples = self._lost = self._skipped = self._rows = 0
        self._events: Counter[str] = Counter()
        self._recorded_changes = deque(opened.changes)
        self._changes: list[dict[str, Any]] = []
        self._stimulation_changes = opened.stimulation_changes
        self._fresh_watch = False
        self.loop = Loop(source, self.settings, self.watch, opened.decisions)
        self.other_notes: list[str] = []

    @classmethod
    def open(cls, spec: SourceSpec, settings: Settings) -> "Engine":
        opened = open_source(spec, settings)
        try:
            engine = cls(opened.source, opened.settings, opened)
        except BaseException:
            opened.source.close()
            raise
        engine.spec = spec
        return engine

    @property
    def notes(self) -> list[str]:
        return [*self.info.notes, *self.loop.notes, *self.other_notes]

    @property
    def lost_samples(self) -> int:
        return self._lost + self.watch.stage.missing_samples

    @property
    def in_lockstep(self) -> bool:
        """A stimulus must act on the next samples of a model, and a dry run must decide alike. So
        each tick is analysed before the next is read, whatever the block size."""
        return self.loop.active and not self.info.live

    @property
    def block(self) -> int:
        if self.in_lockstep:
            only_hold = self.settings.hold.wanted and not self.settings.triggers
            return samples_per_tick(self.info.rate_hz) * (20 if only_hold else 1)
        if self.loop.active and not self.settings.block:
            block_s = max(_TRIGGER_BLOCK_S, 3 * self.info.poll_s)  # room for a late burst
            return max(1, round(block_s * self.info.rate_hz))
        return self.settings.block or max(1, _BLOCK_VALUES // len(self.info.channels))

    def require_end(self) -> None:
        if self.end is None and not (self.loop.drive and self.loop.drive.ends_by_itself):
            raise InputError(f"{self.info.name} never ends. Give it a --duration.")

    def change(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Between two calls of `process`. Return the record of it, or raise and change nothing.

        A change to the analysis starts the watch afresh. One that bears on stimulation disarms.
        """
        asked = changed(self.asked, changes)
        anew = touches_analysis(self.asked, asked)
        watch, settings = self._build(asked, str(self.settings.watch))
        if watch.stage.columns != self.watch.stage.columns:
            raise InputError("That change would watch other channels. Stop, and start again.")
        acts = changes.keys() & ACTING or (anew and (settings.triggers or settings.hold.wanted))
        self.loop.configure(settings, watch, disarm=bool(acts))
        index = self._next or 0
        record = {"time_s": index / self.info.rate_hz, "index": index, "settings": dict(changes)}
        self._changes.append({**record, "results_before": self.watch.results() if anew else None})
        if anew:
            self._lost += self.watch.stage.missing_samples
            self.watch, self._fresh_watch = watch, True
        self.asked, self.settings = asked, settings
        return record

    def read(self, count: int) -> Block | None:
        """The next block, or None at the end of the source or of the set duration."""
        return self._excerpt.read(count)

    def seek(self, index: int) -> None:
        self._excerpt.seek(index)

    def process(self, block: Block, skipped: int = 0) -> Update:
        """`skipped` counts the samples before this block that came, and were not analysed."""
        while self._recorded_changes and self._recorded_changes[0][0] <= block.start:
            self.change(self._recorded_changes.popleft()[1])
        events = self._begin(block, skipped) if block.sought or block.start != self._next else []
        if self._fresh_watch:
            self.watch.restart(block.start, Break.START)
            start_s, self._fresh_watch = block.start / self.info.rate_hz, False
            events.append(Event(start_s, start_s, "restart"))
        self._next = block.stop
        self._samples += len(block.samples) + skipped
        update = self.loop.review(block, self.watch.process(block))
        update.events.extend(self.markers.known_by(update.time_s))
        if update.events or events:
            rate_hz = self.info.rate_hz
            update.events.sort(key=lambda event: (round(event.known_s * rate_hz), event.time_s))
            update.events[:0] = events
            self._events.update(event.kind for event in update.events)
        self._rows += len(update.indicators.time_s)
        return update

    def last_events(self) -> list[Event]:
        """Once, at the end: the markers that were set after the last block."""
        duration_s = self.settings.duration_s or math.inf
        events = self.markers.known_by(duration_s + 2 / self.info.rate_hz)
        self._events.update(event.kind for event in events)
        return events

    def __iter__(self) -> Iterator[Update]:
        """Step through the source without pacing."""
        while (block := self.read(self.block)) is not None:
            self.alarms.update(dict.fromkeys(block.alarms))
            if len(block.samples):
                yield self.process(self.loop.receive(block))
            self.alarms.update(dict.fromkeys(self.loop.gate.take_alarms()))

    def blocks(self) -> Iterator[Block]:
        """Only the samples. They are analysed all the same if that can act on the source."""
        while (block := self.read(self.block)) is not None:
            block = self.loop.receive(block)
            if self.in_lockstep and self.loop.gate.armed:
                self.process(block)
            yield block

    def close(self) -> None:
        try:
            self.loop.gate.close()
        finally:
            self.source.close()

    def summary(self) -> dict[str, Any]:
        notes = [*self.notes, *self.alarms]
        health = [*self._recorded_health, *(self.loop.drive.health if self.loop.drive else ())]
        end_s = self.settings.duration_s or math.inf
        acted = [change for change in self._stimulation_changes if change["time_s"] <= end_s]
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
            **({"skipped_samples": self._skipped} if self._skipped else {}),
            **({"cell_health": health} if health else {}),
            **({"markers": self.markers.all} if self.markers.all else {}),
            **({"changes": self._changes} if self._changes else {}),
            **({"stimulation_changes": acted} if acted else {}),
            **({"stimulation": stimulation} if (stimulation := self.loop.summary()) else {}),
            **({"truth": self._truth} if self._truth else {}),
        }

    def _build(self, asked: Settings, name: str) -> tuple[Watch, Settings]:
        """A watch, and the settings with all that was left open filled in."""
        watch: Watch = descriptor_of(name).load("live")(self.info, asked)
        stage, rate_hz = watch.stage, self.info.rate_hz
        settled = {
            "watch": name,
            "rate_hz": rate_hz,
            "channels": tuple(self.info.channels[column].name for column in stage.columns),
            "window_s": stage.window / rate_hz,
            "hop_s": stage.hop / rate_hz,
            "lag_s": stage.lag / rate_hz,
        }
        return watch, asked.completed({**settled, **watch.settled})

    def _begin(self, block: Block, skipped: int) -> list[Event]:
        """Tell the watch of a break in the stream, and describe the break."""
        rate_hz = self.info.rate_hz
        start_s = block.start / rate_hz
        if block.sought:
            self.markers.seek(start_s)
        if self._next is None or block.sought:
            self.watch.restart(block.start, Break.START)
            return [Event(start_s, start_s, "seek")] if block.sought else []
        self.watch.restart(block.start, Break.LOSS if block.lost or skipped else Break.PAUSE)
        self._lost, self._skipped = self._lost + block.lost, self._skipped + skipped
        length_s = (block.start - self._next) / rate_hz
        kind = "skipped" if skipped else "gap" if block.lost else "pause"
        return [Event(self._next / rate_hz, start_s, kind, "", length_s)]
