"""A paced run. Acquisition has its own thread, so that no analysis or disk write delays it."""

import queue
import threading
import time
from collections.abc import Generator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from drivers.base import Block, Seekable
from dsp.ring import Ring
from monitor.engine import Engine
from monitor.live.pacing import Pacer
from monitor.live.warm_up import warm_up
from monitor.records import Update

_BLOCK_S = 0.02  # of wall-clock time
_POLL_S = 0.05
_BACKLOG_BYTES, _BACKLOG_BLOCKS = 256 << 20, 500


@dataclass(frozen=True)
class Command:
    """`value` is a time in seconds for "seek", and a factor for "speed"."""

    action: Literal["pause", "resume", "seek", "speed", "stop"]
    value: float = 0.0


@dataclass(frozen=True)
class Status:
    """`lag_s` runs from when a block was due to when its results were ready."""

    time_s: float
    lag_s: float
    lost_samples: int
    waiting: Literal["", "paused", "between sweeps"] = ""


@dataclass(frozen=True)
class Report:
    """Comes with each block, and several times a second without one."""

    status: Status
    update: Update | None


class LiveRun:
    """Iterate to run. `send` may be called from any thread."""

    def __init__(self, engine: Engine, ring: Ring | None = None) -> None:
        self._engine, self._ring = engine, ring
        self._commands: queue.SimpleQueue[Command] = queue.SimpleQueue()
        block_bytes = 8 * len(engine.info.channels) * self._block_size(engine.settings.speed)
        self._blocks: queue.Queue[tuple[Block, float]] = queue.Queue(
            int(np.clip(_BACKLOG_BYTES // block_bytes, 2, _BACKLOG_BLOCKS))
        )
        self._failure: BaseException | None = None
        self._abandoned = False
        self._last_stop = 0
        warm_up(engine)
        self._pacer = Pacer(engine.info.rate_hz, engine.settings.speed, time.perf_counter())

    def send(self, command: Command) -> None:
        self._commands.put(command)

    def __iter__(self) -> Generator[Report, None, None]:
        thread = threading.Thread(target=self._acquire, name="acquisition", daemon=True)
        thread.start()
        try:
            while thread.is_alive() or not self._blocks.empty():
                yield self._next_report()
        finally:
            self._abandoned = True
            self.send(Command("stop"))
            thread.join()
        if self._failure:
            raise self._failure

    def _next_report(self) -> Report:
        engine = self._engine
        try:
            block, due = self._blocks.get(timeout=_POLL_S)
        except queue.Empty:
            position = min(self._pacer.position(time.perf_counter()), engine.end or np.inf)
            ahead = position - self._last_stop > 10 * self._block_size(self._pacer.speed)
            between: Literal["", "between sweeps"] = "between sweeps" if ahead else ""
            waiting = "paused" if self._pacer.paused else between
            time_s = (position if waiting else self._last_stop) / engine.info.rate_hz
            return Report(Status(time_s, 0.0, engine.lost_samples, waiting), None)
        update = engine.process(block)
        lag_s = max(0.0, time.perf_counter() - due)
        return Report(Status(update.time_s, lag_s, engine.lost_samples), update)

    def _block_size(self, speed: float) -> int:
        engine = self._engine
        paced = max(1, round(_BLOCK_S * speed * engine.info.rate_hz))
        return engine.settings.block or min(paced, engine.block)

    def _acquire(self) -> None:
        try:
            self._pacer.move_to(0, time.perf_counter())
            self._pump()
        except BaseException as error:  # noqa: BLE001 - raised again on the caller's thread
            self._failure = error
        finally:
            self._engine.close()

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
                self._deliver(block)
                block = None

    def _obey(self, command: Command) -> bool:
        """Return whether the block in hand is out of date."""
        pacer, source, now = self._pacer, self._engine.source, time.perf_counter()
        if command.action == "seek" and isinstance(source, Seekable):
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

    def _deliver(self, block: Block) -> None:
        if self._ring:
            self._ring.write(block.start, block.samples, afresh=block.sought)
        self._last_stop = block.stop
        while not self._abandoned:
            try:
                self._blocks.put((block, self._pacer.due(block.stop)), timeout=_POLL_S)
            except queue.Full:
                continue  # a replay or a simulation can wait, and so loses nothing
            return
