"""A live run: analyses what acquisition delivers, and reports on it."""

import math
import queue
import threading
import time
from collections.abc import Generator, Mapping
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
from monitor.live.reports import NO_SIGNAL, Report, Status
from monitor.live.warm_up import prompt_threads, warm_up
from monitor.loop.records import Decision
from monitor.records import Marker, Update
from monitor.settings import Settings

_SILENT_S = 0.75
_T = TypeVar("_T")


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
        self._recorders: list[Recorder] = []
        self._changes: queue.SimpleQueue[Command] = queue.SimpleQueue()
        self._markers: queue.SimpleQueue[Marker] = queue.SimpleQueue()
        self._warm = False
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
        elif command.action in ("change", "record"):
            self._changes.put(command)
        elif command.action == "note":
            now_s = source.last_stop / self._engine.info.rate_hz
            self._markers.put(Marker(command.value or now_s, command.text))
        elif command.action != "disarm":
            source.commands.put(command)

    def change(self, changes: Mapping[str, Any]) -> None:
        """Only from the thread that iterates."""
        self._log("settings", self._engine.change(changes))

    def warm_up(self) -> None:
        """Iterating does this first, unless it has been done."""
        if not self._warm:
            warm_up(self._engine)
        self._warm = True

    def __iter__(self) -> Generator[Report, None, None]:
        engine, settings, source = self._engine, self._engine.settings, self.acquisition
        self.warm_up()
        if settings.record:
            self._record(Path(settings.record))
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
            for recorder in self._recorders:
                recorder.close()
        if source.failure:
            raise source.failure
        for recorder in self._recorders:
            if recorder.failure:
                raise OSError(recorder.failure)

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
        folder, disk_s = "", math.nan
        if (recorder := source.recorder) and not recorder.failure:
            folder, disk_s = str(recorder.folder), recorder.disk_s
        lost = engine.lost_samples
        status = Status(time_s, lag_s, lost, waiting, folder, disk_s, engine.loop.state)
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

    def _take_change(self) -> Settings | None:
        command = self._changes.get()
        try:
            if command.action == "record":
                self._record(Path(command.text) if command.text else None)
                return None
            self.change(command.settings or {})
        except InputError as error:
            lead = "NOT RECORDING." if command.action == "record" else "Nothing was changed."
            self.acquisition.alarms.put(f"{lead} {error}")
            return None
        return self._engine.settings

    def _record(self, folder: Path | None) -> None:
        """End any recording, without waiting for the disk, and begin one in the folder."""
        engine, source, new = self._engine, self.acquisition, None
        if folder and source.recorder and not source.recorder.failure:
            return  # a second click
        if folder:
            prepare(folder)
            new = Recorder(folder, engine.info, engine.asked, engine.settings, source.alarms.put)
            self._recorders.append(new)
        with source.recorder_lock:
            old, source.recorder = source.recorder, new
        if old:
            threading.Thread(target=old.close, name="recorder").start()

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
                if source.last_stop:  # some devices are slow to begin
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
