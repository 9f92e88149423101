"""The one path that live, replayed and batch runs share. It has no thread, and sets no pace."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

from drivers.base import Block, Source
from drivers.errors import InputError
from monitor.excerpt import Excerpt
from monitor.kernels import compile_on_two_cores
from monitor.loop.drive.protocol import samples_per_tick
from monitor.loop.loop import Loop
from monitor.markers import Markers, amplifier_markers
from monitor.records import Event, Update
from monitor.results.parts import Parts
from monitor.results.result import Scope
from monitor.results.summary import ChannelLabel, SettingsChange, Summary
from monitor.settings import Settings
from monitor.settings.changes import ACTING, changed, touches_analysis
from monitor.sources import Opened, SourceSpec, open_source
from monitor.watches import descriptor_of
from monitor.watches.base import Break, Watch
from monitor.watches.choice import watch_name

_BLOCK_VALUES = 1 << 18  # an unpaced block: large, but within the processor's cache
_TRIGGER_BLOCK_S = 0.001
_ADVISED_BLOCK_TICKS = 20  # the hold and the search need the analysis only this often


class Engine:
    """`read` takes a block from the source, `loop.receive` lets the quickest rules see it, and
    `process` passes it to the watch. A live run calls the last from a thread of its own."""

    def __init__(self, source: Source, settings: Settings, opened: Opened | None = None) -> None:
        opened = opened or Opened(source, settings)
        self.source, self.info, self._truth = source, source.info, opened.truth
        self.asked, self.theory = settings, opened.theory
        self.spec: SourceSpec | None = None  # what `open` was given
        self.alarms: dict[str, None] = {}  # each once, in order
        self.markers, self._recorded_health = Markers(opened.markers), opened.health
        name = watch_name(self.info, settings)
        compile_on_two_cores(name, self.info, settings)
        self.watch, self.settings = self._build(settings, name)
        rate_hz = self.info.rate_hz
        limit = None if settings.duration_s is None else round(settings.duration_s * rate_hz)
        self._excerpt = Excerpt(source, limit, [index for index, _ in opened.changes])
        self.end = min((end for end in (limit, self.info.end) if end is not None), default=None)
        self._next: int | None = None
        self._lost = self._skipped = self._rows = 0
        self._parts = Parts(rate_hz)
        self._recorded_changes = deque(opened.changes)
        self._changes: list[SettingsChange] = []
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
        of_watch = [*self.watch.assumptions, *self.watch.stage.notes]
        return [*self.info.notes, *of_watch, *self.loop.notes, *self.other_notes]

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
            only_advice = self.settings.program != "protocol" and not self.settings.triggers
            ticks = _ADVISED_BLOCK_TICKS if only_advice else 1
            return samples_per_tick(self.info.rate_hz) * ticks
        if self.loop.active and not self.settings.block:
            block_s = max(_TRIGGER_BLOCK_S, 3 * self.info.poll_s)  # room for a late burst
            return max(1, round(block_s * self.info.rate_hz))
        return self.settings.block or max(1, _BLOCK_VALUES // len(self.info.channels))

    def require_end(self) -> None:
        if self.end is None and not (self.loop.drive and self.loop.drive.ends_by_itself):
            raise InputError(f"{self.info.name} never ends. Give it a --duration.")

    def change(self, changes: Mapping[str, Any]) -> SettingsChange:
        """Change settings between two calls of `process`.

        Return the record of it, or raise and change nothing. A change to the analysis starts the
        watch afresh, and one that bears on stimulation disarms.
        """
        asked = changed(self.asked, changes)
        anew = touches_analysis(self.asked, asked)
        watch, settings = self._build(asked, str(self.settings.watch))
        if watch.stage.columns != self.watch.stage.columns:
            raise InputError("That change would watch other channels. Stop, and start again.")
        closed_loop = settings.triggers or settings.program != "protocol"
        acts = changes.keys() & ACTING or (anew and closed_loop)
        self.loop.configure(settings, watch, disarm=bool(acts))
        index, before = self._next or 0, None
        if anew:
            before = self._parts.end_part(self.watch.result, self._scope())
            self._lost += self.watch.stage.missing_samples
            self.watch, self._fresh_watch = watch, True
        self.asked, self.settings = asked, settings
        self._changes.append(
            SettingsChange(index / self.info.rate_hz, index, dict(changes), before)
        )
        return self._changes[-1]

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
        self._parts.add_samples(block, skipped)
        update = self.watch.process(block)
        self.loop.decide(block, update)
        self.watch.follow_up()
        update = self.loop.review(block, update)
        update.events.extend(self.markers.known_by(update.time_s))
        if update.events or events:
            rate_hz = self.info.rate_hz
            update.events.sort(key=lambda event: (round(event.known_s * rate_hz), event.time_s))
            update.events[:0] = events
            self._parts.add_events(update.events)
        self._rows += len(update.indicators.time_s)
        return update

    def last_events(self) -> list[Event]:
        """The markers that were set after the last block. Call this once, at the end."""
        duration_s = self.settings.duration_s or math.inf
        events = self.markers.known_by(duration_s + 2 / self.info.rate_hz)
        self._parts.add_events(events)
        return events

    def steps(self, size: int | None = None) -> Iterator[tuple[Block, Update]]:
        """Step through the source without pacing, and give each block with what came of it."""
        while (block := self.read(size or self.block)) is not None:
            self.alarms.update(dict.fromkeys(block.alarms))
            for marker in amplifier_markers(block, self.info.rate_hz):
                self.markers.add(marker)
            if len(block.samples):
                block = self.loop.receive(block)
                yield block, self.process(block)
            self.alarms.update(dict.fromkeys(self.loop.gate.take_alarms()))

    def __iter__(self) -> Iterator[Update]:
        return (update for _, update in self.steps())

    def blocks(self) -> Iterator[Block]:
        """Step through the samples alone. They are still analysed if that can act on the source."""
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

    def summary(self) -> Summary:
        notes = [*self.notes, *self.alarms]
        health = [*self._recorded_health, *(self.loop.drive.health if self.loop.drive else ())]
        end_s = self.settings.duration_s or math.inf
        acted = [change for change in self._stimulation_changes if change.time_s <= end_s]
        if not self._rows:
            notes.append(
                f"No unbroken stretch was as long as the window ({self.settings.window_s:g} s), "
                "so there are no indicators. Shorten --window."
            )
        whole = self._scope()
        return Summary(
            source=self.info.name,
            samples=whole.samples,
            lost_samples=self.lost_samples,
            channels=[ChannelLabel(channel.name, channel.unit) for channel in self.info.channels],
            events=dict(whole.events),
            notes=notes,
            settings=self.settings,
            results=self._parts.result(self.watch.result, whole),
            skipped_samples=self._skipped,
            cell_health=health,
            markers=list(self.markers.all),
            changes=list(self._changes),
            stimulation_changes=acted,
            stimulation=self.loop.summary(),
            truth=self._truth,
        )

    def _scope(self) -> Scope:
        unit = self.info.channels[self.watch.stage.columns[0]].unit
        return self._parts.whole(self.settings, unit, empty=self.watch.stage.has_signal is False)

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
