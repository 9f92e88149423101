"""A paced run. Acquisition has its own thread, so that no analysis or disk write delays it."""

import queue
import threading
import time
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from drivers.base import Block, Seekable
from dsp.ring import Ring
from monitor.engine import Engine
from monitor.live.outlets import Outlets
from monitor.live.pacing import Pacer
from monitor.live.recorder import Recorder, prepare
from monitor.live.warm_up import warm_up
from monitor.records import Update

_BLOCK_S = 0.02  # of wall-clock time
_POLL_S, _SILENT_S = 0.05, 0.75
NO_SIGNAL = "no signal"
_BACKLOG_BYTES, _BACKLOG_BLOCKS = 256 << 20, 500


@dataclass(frozen=True)
class Command:
    """`value` is a time in seconds for "seek", and a factor for "speed". A "note" has a `text`."""

    action: Literal["pause", "resume", "seek", "speed", "note", "stop"]
    value: float = 0.0
    text: str = ""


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
        self._engine, self.ring, settings = engine, ring, engine.settings
        # A recording's indices must only rise.
        self.seekable = isinstance(engine.source, Seekable) and not settings.record
        if settings.record:
            prepare(Path(settings.record))
        self._recorder: Recorder | None = None
        self._outlets = Outlets(settings.lsl_out, engine) if settings.lsl_out else None
        self._commands: queue.SimpleQueue[Command] = queue.SimpleQueue()
        self._alarms: queue.SimpleQueue[str] = queue.SimpleQueue()
        block_bytes = 8 * len(engine.info.channels) * self._block_size(settings.speed)
        most = _BACKLOG_BLOCKS * (200 if engine.info.live else 1)  # a device cannot wait
        self._blocks: queue.Queue[tuple[Block, float]] = queue.Queue(
            int(np.clip(_BACKLOG_BYTES // block_bytes, 2, most))
        )
        self._failure: BaseException | None = None
        self._abandoned = self._silent = False
        self._last_stop, self._heard_s = 0, time.perf_counter()
        self._pacer = Pacer(engine.info.rate_hz, settings.speed, self._heard_s)

    def send(self, command: Command) -> None:
        self._commands.put(command)

    def __iter__(self) -> Generator[Report, None, None]:
        engine, settings = self._engine, self._engine.settings
        warm_up(engine)
        if settings.record:
            self._recorder = Recorder(
                Path(settings.record), engine.info, engine.asked, settings, self._alarms.put
            )
            if settings.note:
                self._log("note", settings.note)
        self._heard_s = time.perf_counter()
        thread = threading.Thread(target=self._acquire, name="acquisition", daemon=True)
        thread.start()
        try:
            while thread.is_alive() or not (self._blocks.empty() and self._alarms.empty()):
                yield self._next_report()
        finally:
            self._abandoned = True
            self.send(Command("stop"))
            thread.join()
            if self._recorder:
                self._recorder.close()
        if self._failure:
            raise self._failure
        if self._recorder and self._recorder.failure:
            raise OSError(self._recorder.failure)

    def _log(self, kind: str, text: str) -> None:
        if self._recorder:
            time_s = self._last_stop / self._engine.info.rate_hz
            self._recorder.log({"time_s": time_s, "kind": kind, "text": text})

    def _next_report(self) -> Report:
        engine, update, lag_s, waiting = self._engine, None, 0.0, ""
        try:
            block, due = self._blocks.get(timeout=_POLL_S)
        except queue.Empty:
            time_s, waiting = self._why_waiting()
        else:
            update, self._silent = engine.process(block), False
            time_s, lag_s = update.time_s, max(0.0, time.perf_counter() - due)
            if self._outlets:
                self._outlets.publish(block, update)
            if self._recorder:
                for event in update.events:
                    self._recorder.log(vars(event))
        alarms = tuple(self._alarms.get() for _ in range(self._alarms.qsize()))
        for alarm in alarms:
            self._log("alarm", alarm)
            engine.alarms[alarm] = None
        recording = bool(self._recorder and not self._recorder.failure)
        return Report(
            Status(time_s, lag_s, engine.lost_samples, waiting, recording), update, alarms
        )

    def _why_waiting(self) -> tuple[float, str]:
        """The time to show, and the reason."""
        engine, rate_hz, now = self._engine, self._engine.info.rate_hz, time.perf_counter()
        if engine.info.live:
            if not self._silent and now - self._heard_s > max(_SILENT_S, 3 / rate_hz):
                self._silent = True
                self._alarms.put(
                    f"NO SIGNAL from {engine.info.name}. Check the device and its cable."
                )
            return self._last_stop / rate_hz, NO_SIGNAL if self._silent else ""
        position = min(self._pacer.position(now), engine.end or np.inf)
        if self._pacer.paused:
            return position / rate_hz, "paused"
        if position - self._last_stop > 10 * self._block_size(self._pacer.speed):
            return position / rate_hz, "between sweeps"
        return self._last_stop / rate_hz, ""

    def _block_size(self, speed: float) -> int:
        engine = self._engine
        paced = max(1, round(_BLOCK_S * (1.0 if engine.info.live else speed) * engine.info.rate_hz))
        return engine.settings.block or min(paced, engine.block)

    def _acquire(self) -> None:
        try:
            self._pacer.move_to(0, time.perf_counter())
            self._listen() if self._engine.info.live else self._pump()
        except BaseException as error:  # noqa: BLE001 - raised again on the caller's thread
            self._failure = error
        try:
            self._engine.close()
        except Exception as error:  # noqa: BLE001 - likewise
            self._failure = error

    def _listen(self) -> None:
        """A device keeps its own pace, and cannot pause."""
        while block := self._engine.read(self._block_size(1.0)):
            for alarm in block.alarms:
                self._alarms.put(alarm)
            if len(block.samples):
                self._heard_s = time.perf_counter()
                self._deliver(block, self._heard_s)
            while not self._commands.empty():
                command = self._commands.get()
                if command.action == "stop":
                    return
                if command.action == "note":
                    self._log("note", command.text)

    def _pump(self) -> None:
        pacer, block = self._pacer, None
        while block := block or self._engine.read(self._block_size(pacer.speed)):
            wait_s = _POLL_S if pacer.paused else pacer.due(block.stop) - time.perf_counter()
            if wait_s > 0 and self._commands.empty():
                time.sleep(min(wait_s, _POLL_S))  # far finer than a timed wait, on Windows
            elif not self._commands.empty():
                command = self._commands.get()
                if command.action == "stop":
                    return
                if self._obey(command):
                    block = None
            else:
                self._deliver(block, pacer.due(block.stop))
                block = None

    def _obey(self, command: Command) -> bool:
        """Return whether the block in hand is out of date."""
        pacer, source, now = self._pacer, self._engine.source, time.perf_counter()
        if command.action == "note":
            self._log("note", command.text)
            return False
        if command.action == "seek" and self.seekable and isinstance(source, Seekable):
            last = (self._engine.end or 1) - 1
            self._last_stop = int(np.clip(command.value * self._engine.info.rate_hz, 0, last))
            source.seek(self._last_stop)
            pacer.move_to(self._last_stop, now)
            return True
        # A replay that has fallen behind carries on from where it is, and does not race.
        position = pacer.position(now)
        behind = not self._blocks.empty()
        pacer.move_to(min(position, self._last_stop) if behind else position, now)
        if command.action == "speed":
            pacer.speed = command.value
        elif command.action in ("pause", "resume"):
            pacer.paused = command.action == "pause"
        return False

    def _deliver(self, block: Block, due: float) -> None:
        if self._recorder:
            self._recorder.add(block)
        if self.ring:
            self.ring.write(block.start, block.samples, afresh=block.sought)
        self._last_stop = block.stop
        while not self._abandoned:
            try:
                self._blocks.put((block, due), timeout=_POLL_S)
            except queue.Full:
                continue  # a replay loses nothing by waiting, and a device marks what it does
            return
