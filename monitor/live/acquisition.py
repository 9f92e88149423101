"""The thread that reads the source, so that no analysis or disk write delays it."""

import queue
import threading
import time
from dataclasses import dataclass
from typing import Literal

import numpy as np

from drivers.base import Block, Seekable
from dsp.ring import Ring
from monitor.engine import Engine
from monitor.live.pacing import Pacer
from monitor.live.recorder import Recorder

POLL_S = 0.05
_BLOCK_S = 0.02  # of wall-clock time
_BACKLOG_BYTES, _BACKLOG_BLOCKS = 256 << 20, 500


@dataclass(frozen=True)
class Command:
    """`value` is a time in seconds for "seek", and a factor for "speed". A "note" has a `text`."""

    action: Literal["pause", "resume", "seek", "speed", "note", "stop"]
    value: float = 0.0
    text: str = ""


class Acquisition(threading.Thread):
    """Passes each block to the recorder, the ring and `blocks`, with the time at which it was due.

    It closes the source when it ends, and keeps any exception in `failure`.
    """

    def __init__(self, engine: Engine) -> None:
        super().__init__(name="acquisition", daemon=True)
        self._engine, settings = engine, engine.settings
        self.ring: Ring | None = None
        self.recorder: Recorder | None = None
        # A recording's indices must only rise.
        self.seekable = isinstance(engine.source, Seekable) and not settings.record
        self.commands: queue.SimpleQueue[Command] = queue.SimpleQueue()
        self.alarms: queue.SimpleQueue[str] = queue.SimpleQueue()
        self.last_stop, self.heard_s = 0, time.perf_counter()
        self.pacer = Pacer(
            engine.info.rate_hz, 1.0 if engine.info.live else settings.speed, self.heard_s
        )
        most = _BACKLOG_BLOCKS * (200 if engine.info.live else 1)  # a device cannot wait
        fitting = _BACKLOG_BYTES // (8 * len(engine.info.channels) * self.block_size)
        self.blocks: queue.Queue[tuple[Block, float]] = queue.Queue(int(np.clip(fitting, 2, most)))
        self.failure: BaseException | None = None
        self._abandoned = False

    @property
    def block_size(self) -> int:
        engine = self._engine
        paced = max(1, round(_BLOCK_S * self.pacer.speed * engine.info.rate_hz))
        return engine.settings.block or min(paced, engine.block)

    def start(self) -> None:
        self.heard_s = time.perf_counter()
        self.pacer.move_to(0, self.heard_s)
        super().start()

    def abandon(self) -> None:
        """Stop, even if nobody takes the blocks any more."""
        self._abandoned = True
        self.commands.put(Command("stop"))
        self.join()

    def log(self, kind: str, text: str) -> None:
        if self.recorder:
            time_s = self.last_stop / self._engine.info.rate_hz
            self.recorder.log({"time_s": time_s, "kind": kind, "text": text})

    def run(self) -> None:
        try:
            try:
                (self._listen if self._engine.info.live else self._pace)()
            finally:
                self._engine.close()
        except BaseException as error:  # noqa: BLE001 - raised again on the caller's thread
            self.failure = error

    def _listen(self) -> None:
        """A device keeps its own pace, and cannot pause."""
        while block := self._engine.read(self.block_size):
            for alarm in block.alarms:
                self.alarms.put(alarm)
            if len(block.samples):
                self.heard_s = time.perf_counter()
                self._deliver(block, self.heard_s)
            while not self.commands.empty():
                command = self.commands.get()
                if command.action == "stop":
                    return
                if command.action == "note":
                    self.log("note", command.text)

    def _pace(self) -> None:
        pacer, block = self.pacer, None
        while block := block or self._engine.read(self.block_size):
            wait_s = POLL_S if pacer.paused else pacer.due(block.stop) - time.perf_counter()
            if not self.commands.empty():
                command = self.commands.get()
                if command.action == "stop":
                    return
                if self._obey(command):
                    block = None
            elif wait_s > 0:
                time.sleep(min(wait_s, POLL_S))  # far finer than a timed wait, on Windows
            else:
                self._deliver(block, pacer.due(block.stop))
                block = None

    def _obey(self, command: Command) -> bool:
        """Return whether the block in hand is out of date."""
        pacer, source, now = self.pacer, self._engine.source, time.perf_counter()
        if command.action == "note":
            self.log("note", command.text)
            return False
        if command.action == "seek" and self.seekable and isinstance(source, Seekable):
            last = (self._engine.end or 1) - 1
            self.last_stop = int(np.clip(command.value * self._engine.info.rate_hz, 0, last))
            source.seek(self.last_stop)
            pacer.move_to(self.last_stop, now)
            return True
        # A replay that has fallen behind carries on from where it is, and does not race.
        position = pacer.position(now)
        pacer.move_to(position if self.blocks.empty() else min(position, self.last_stop), now)
        if command.action == "speed":
            pacer.speed = command.value
        elif command.action in ("pause", "resume"):
            pacer.paused = command.action == "pause"
        return False

    def _deliver(self, block: Block, due: float) -> None:
        if self.recorder:
            self.recorder.add(block)
        if self.ring:
            self.ring.write(block.start, block.samples, afresh=block.sought)
        self.last_stop = block.stop
        while not self._abandoned:
            try:
                self.blocks.put((block, due), timeout=POLL_S)
            except queue.Full:
                continue  # a replay loses nothing by waiting, and a device marks what it does
            return
