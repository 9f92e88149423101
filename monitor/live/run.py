"""A live run: analyses what acquisition delivers, and reports on it."""

import queue
import time
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dsp.ring import Ring
from monitor.engine import Engine
from monitor.live.acquisition import POLL_S, Acquisition, Command
from monitor.live.outlets import Outlets
from monitor.live.recorder import Recorder, prepare
from monitor.live.warm_up import warm_up
from monitor.records import Update

NO_SIGNAL = "no signal"
_SILENT_S = 0.75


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


@dataclass(frozen=True)
class Report:
    """Comes with each block, and several times a second without one."""

    status: Status
    update: Update | None
    alarms: tuple[str, ...] = ()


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

    def send(self, command: Command) -> None:
        self.acquisition.commands.put(command)

    def __iter__(self) -> Generator[Report, None, None]:
        engine, settings, source = self._engine, self._engine.settings, self.acquisition
        warm_up(engine)
        if settings.record:
            folder = Path(settings.record)
            source.recorder = Recorder(
                folder, engine.info, engine.asked, settings, source.alarms.put
            )
            if settings.note:
                source.log("note", settings.note)
        source.start()
        try:
            while source.is_alive() or not (source.blocks.empty() and source.alarms.empty()):
                yield self._next_report()
        finally:
            source.abandon()
            if source.recorder:
                source.recorder.close()
        if source.failure:
            raise source.failure
        if source.recorder and source.recorder.failure:
            raise OSError(source.recorder.failure)

    def _next_report(self) -> Report:
        engine, source = self._engine, self.acquisition
        update, lag_s, waiting = None, 0.0, ""
        try:
            block, due = source.blocks.get(timeout=POLL_S)
        except queue.Empty:
            time_s, waiting = self._why_waiting()
        else:
            update, self._silent = engine.process(block), False
            time_s, lag_s = update.time_s, max(0.0, time.perf_counter() - due)
            if self._outlets:
                self._outlets.publish(block, update)
            if source.recorder:
                for event in update.events:
                    source.recorder.log(vars(event))
        alarms = tuple(source.alarms.get() for _ in range(source.alarms.qsize()))
        for alarm in alarms:
            source.log("alarm", alarm)
            engine.alarms[alarm] = None
        recording = bool(source.recorder and not source.recorder.failure)
        status = Status(time_s, lag_s, engine.lost_samples, waiting, recording)
        return Report(status, update, alarms)

    def _why_waiting(self) -> tuple[float, str]:
        """The time to show, and the reason."""
        info, source, now = self._engine.info, self.acquisition, time.perf_counter()
        last_s = source.last_stop / info.rate_hz
        if info.live:
            if not self._silent and now - source.heard_s > max(_SILENT_S, 3 / info.rate_hz):
                self._silent = True
                source.alarms.put(f"NO SIGNAL from {info.name}. Check the device and its cable.")
            return last_s, NO_SIGNAL if self._silent else ""
        position = min(source.pacer.position(now), self._engine.end or np.inf)
        if source.pacer.paused:
            return position / info.rate_hz, "paused"
        if position - source.last_stop > 10 * source.block_size:
            return position / info.rate_hz, "between sweeps"
        return last_s, ""
