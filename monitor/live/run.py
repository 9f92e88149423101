"""A live run: analyses what acquisition delivers, and reports on it."""

import queue
import time
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from drivers.base import Block
from drivers.errors import InputError
from dsp.ring import Ring
from monitor.engine import Engine
from monitor.live.acquisition import POLL_S, Acquisition
from monitor.live.commands import Command
from monitor.live.outlets import Outlets
from monitor.live.recorder import Recorder, prepare
from monitor.live.warm_up import prompt_threads, warm_up
from monitor.loop.records import Decision, LoopState
from monitor.records import Marker, Update
from monitor.settings import Settings

NO_SIGNAL = "no signal"
_SILENT_S = 0.75
_T = TypeVar("_T")


@dataclass(frozen=True)
class Status:
    """`lag_s` runs from when a block was due, or arrived, to when its results were ready.

    `waiting` is "paused", "between sweeps", NO_SIGNAL, or empty.
    """

    time_s: float
    lag_s: float
    lost_samples: int
    waiting: str = ""
    recording: bool = False
    loop: LoopState = field(default_factory=LoopState)


@dataclass(frozen=True)
class Report:
    """Comes with each block, and several times a second without one.

    `settings` are given when they have changed, as (asked for, in use).
    """

    status: Status
    update: Update | None
    alarms: tuple[str, ...] = ()
    markers: tuple[Marker, ...] = ()
    settings: tuple[Settings, Settings] | None = None


class LiveRun:
    """Iterate to run. `send` may be called from any thread.

    If the recording fails, the run goes on, and raises when it has ended.
    """

    def __init__(self, engine: Engine, ring: Ring | None = None) -> None:
        self._engine, settings = engine, engine.settings
        if settings.record:
            prepare(Path(settings.record))
        self._outlets = Outlets(settings.lsl_out, engine) if settings.lsl_out else None
        self.acquisition = Acquisition(engine)
        self.acquisition.ring = ring
        self._silent = False
        self._changes: queue.SimpleQueue[Command] = queue.SimpleQueue()
        self._markers: queue.SimpleQueue[Marker] = queue.SimpleQueue()
        if settings.note:
            self.send(Command("note", text=settings.note))

    def send(self, command: Command) -> None:
        """Stopping and disarming idle the outputs before this returns."""
        loop, source = self._engine.loop, self.acquisition
        if command.action in ("stop", "disarm"):
            loop.gate.disarm(command.text or "by the user")
        if command.action == "arm":
            loop.arm()
        elif command.action == "start" and loop.driven:
            loop.driven.start_program()
        elif command.action == "stimulate":
            loop.stimulate()
        elif command.action == "change":
            self._changes.put(command)
        elif command.action == "note":
            self._markers.put(Marker(source.last_stop / self._engine.info.rate_hz, command.text))
        elif command.action != "disarm":
            source.commands.put(command)

    def change(self, changes: Mapping[str, Any]) -> None:
        """Only from the thread that iterates."""
        self._log("settings", self._engine.change(changes))

    def __iter__(self) -> Generator[Report, None, None]:
        engine, settings, source = self._engine, self._engine.settings, self.acquisition
        warm_up(engine)
        if settings.record:
            folder = Path(settings.record)
            source.recorder = Recorder(
                folder, engine.info, engine.asked, settings, source.alarms.put
            )
        source.start()
        try:
            with prompt_threads(engine.loop.active and engine.info.live):
                while source.is_alive() or not (source.blocks.empty() and source.alarms.empty()):
                    yield self._next_report()
            if engine.loop.gate.alarms or not self._markers.empty():
                yield self._next_report()
        finally:
            engine.loop.gate.disarm("the run ended")
            source.abandon()
            self._log_decisions(engine.loop.left_over())
            if source.recorder:
                source.recorder.close()
        if source.failure:
            raise source.failure
        if source.recorder and source.recorder.failure:
            raise OSError(source.recorder.failure)

    def _next_report(self) -> Report:
        engine, source = self._engine, self.acquisition
        update, lag_s, waiting = None, 0.0, ""
        settings = None if self._changes.empty() else self._take_change()
        try:
            block, due = source.blocks.get(timeout=POLL_S)
        except queue.Empty:
            time_s, waiting = self._why_waiting()
        else:
            update, self._silent = self._analyse(block), False
            time_s, lag_s = update.time_s, max(0.0, time.perf_counter() - due)
        alarms = (*_taken(source.alarms), *engine.loop.gate.take_alarms())
        for alarm in alarms:
            self._log("alarm", {"time_s": source.last_stop / engine.info.rate_hz, "text": alarm})
            engine.alarms[alarm] = None
        for marker in (markers := _taken(self._markers)):
            self._log("note", vars(marker))
            engine.markers.append(marker)
        recording = bool(source.recorder and not source.recorder.failure)
        status = Status(time_s, lag_s, engine.lost_samples, waiting, recording, engine.loop.state)
        return Report(status, update, alarms, markers, settings)

    def _analyse(self, block: Block) -> Update:
        source, update = self.acquisition, self._engine.process(block)
        source.blocks.task_done()
        if self._engine.in_lockstep:
            source.analysed.set()
        if self._outlets:
            self._outlets.publish(block, update)
        for event in update.events:
            self._log(event.kind, vars(event))
        self._log_decisions(update.decisions)
        return update

    def _take_change(self) -> tuple[Settings, Settings]:
        try:
            self.change(self._changes.get().settings or {})
        except InputError as error:
            self.acquisition.alarms.put(f"The settings were not changed. {error}")
        return self._engine.asked, self._engine.settings

    def _log(self, kind: str, entry: dict[str, Any]) -> None:
        if self.acquisition.recorder:
            self.acquisition.recorder.log({**entry, "kind": kind})

    def _log_decisions(self, decisions: list[Decision]) -> None:
        for decision in decisions:
            self._log("decision", vars(decision))

    def _why_waiting(self) -> tuple[float, str]:
        """The time to show, and the reason."""
        info, source, now = self._engine.info, self.acquisition, time.perf_counter()
        last_s = source.last_stop / info.rate_hz
        if info.live:
            if not self._silent and now - source.heard_s > max(_SILENT_S, 3 / info.rate_hz):
                self._silent = True
                source.alarms.put(f"NO SIGNAL from {info.name}. Check the device and its cable.")
                self._engine.loop.gate.disarm("no signal", "DISARMED: there is no signal.")
            return last_s, NO_SIGNAL if self._silent else ""
        position = min(source.pacer.position(now), self._engine.end or np.inf)
        if source.pacer.paused:
            return position / info.rate_hz, "paused"
        if position - source.last_stop > 10 * source.block_size:
            return position / info.rate_hz, "between sweeps"
        return last_s, ""


def _taken(waiting: queue.SimpleQueue[_T]) -> tuple[_T, ...]:
    return () if waiting.empty() else tuple(waiting.get() for _ in range(waiting.qsize()))
