"""The thread that reads the source, so that no analysis or disk write delays it."""

import queue
import threading
import time

import numpy as np

from drivers.base import Block, Seekable
from dsp.ring import Ring
from monitor.engine import Engine
from monitor.live.commands import Command
from monitor.live.pacing import Pacer
from monitor.live.recorder import Recorder

POLL_S = 0.05
_BLOCK_S = 0.02  # of wall-clock time
_BACKLOG_BYTES, _BACKLOG_BLOCKS = 256 << 20, 500


class Acquisition(threading.Thread):
    """Passes each block to the loop, the recorder, `blocks` and the ring,
    with the time at which it was due.

    It closes the source when it ends, and keeps any exception in `failure`.
    """

    def __init__(self, engine: Engine) -> None:
        super().__init__(name="acquisition", daemon=True)
        self._engine, settings = engine, engine.settings
        self.ring: Ring | None = None
        self.recorder: Recorder | None = None
        self.recorder_lock = threading.Lock()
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
        self.analysed = threading.Event()  # set by whoever takes the blocks, after each
        self._abandoned = False

    @property
    def block_size(self) -> int:
        engine = self._engine
        if engine.loop.active:
            return engine.block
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
                if self.commands.get().action == "stop":
                    return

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
        if command.action == "seek" and self.recorder:  # whose indices must only rise
            self.alarms.put("A run that is being recorded cannot seek. Stop the recording first.")
        elif command.action == "seek" and isinstance(source, Seekable):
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
        block = self._engine.loop.receive(block)
        with self.recorder_lock:
            if self.recorder:
                self.recorder.add(block)
        self.last_stop = block.stop
        while not self._abandoned:
            try:
                self.blocks.put((block, due), timeout=POLL_S)
            except queue.Full:
                continue  # a replay loses nothing by waiting, and a device marks what it does
            break
        if self.ring:  # while the analysis wakes up
            self.ring.write(block.start, block.samples, afresh=block.sought)
        while self._engine.in_lockstep and self.blocks.unfinished_tasks and not self._abandoned:
            self.analysed.wait(POLL_S)
            self.analysed.clear()
