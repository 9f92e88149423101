"""The thread that reads the source, so that no analysis or disk write delays it."""

import queue
import threading
import time

import numpy as np

from drivers.base import Block, Seekable
from dsp.ring import Ring
from monitor.engine import Engine
from monitor.live.backlog import Backlog
from monitor.live.commands import Command
from monitor.live.pacing import Pacer
from monitor.live.record.record import Record
from monitor.markers import amplifier_markers

POLL_S = 0.05
_BLOCK_S = 0.02  # of wall-clock time
_SKIPPING = (
    "THE ANALYSIS IS TOO FAR BEHIND, and skips the signal until it has caught up. Any recording "
    "keeps every sample. If nothing is holding the program up, watch fewer channels."
)


class Acquisition(threading.Thread):
    """Passes each block to the loop, the record, the backlog of the analysis, and the ring.

    With a device it waits for none of them. It closes the source when it ends, and keeps any
    exception in `failure`.
    """

    def __init__(self, engine: Engine, record: Record) -> None:
        super().__init__(name="acquisition", daemon=True)
        self._engine, settings = engine, engine.settings
        self.ring: Ring | None = None
        self._record = record
        self.seekable = isinstance(engine.source, Seekable) and not settings.record
        self.commands: queue.SimpleQueue[Command] = queue.SimpleQueue()
        self.last_stop, self.heard_s = 0, time.perf_counter()
        self.pacer = Pacer(
            engine.info.rate_hz, 1.0 if engine.info.live else settings.speed, self.heard_s
        )
        self.backlog = Backlog(engine.info.live)
        self.failure: BaseException | None = None
        self._analysed, self._progress = 0, threading.Event()
        self._abandoned = False

    @property
    def block_size(self) -> int:
        engine = self._engine
        if engine.loop.active:
            return engine.block
        paced = max(1, round(_BLOCK_S * self.pacer.speed * engine.info.rate_hz))
        return engine.settings.block or (paced if engine.info.live else min(paced, engine.block))

    def start(self) -> None:
        self.heard_s = time.perf_counter()
        self.pacer.move_to(0, self.heard_s)
        super().start()

    def abandon(self) -> None:
        """Stop, even if nobody takes the blocks any more."""
        self._abandoned = True
        self.commands.put(Command("stop"))
        if self.is_alive():
            self.join()

    def note_analysed(self) -> None:
        """Whoever takes the blocks calls this after each."""
        self._analysed += 1
        if not self._engine.info.live:
            self._progress.set()

    def run(self) -> None:
        try:
            try:
                (self._listen if self._engine.info.live else self._pace)()
            finally:
                self.backlog.finish()
                self._engine.close()
        except BaseException as error:  # noqa: BLE001 - raised again on the caller's thread
            self.failure = error

    def _listen(self) -> None:
        """A device keeps its own pace, and cannot pause."""
        while block := self._engine.read(self.block_size):
            for alarm in block.alarms:
                self._record.alarm(alarm)
            for marker in amplifier_markers(block, self._engine.info.rate_hz):
                self._record.add_amplifier_state(marker)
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
                if self._obey(command, block.stop):
                    block = None
            elif wait_s > 0:
                time.sleep(min(wait_s, POLL_S))  # far finer than a timed wait, on Windows
            else:
                self._deliver(block, pacer.due(block.stop))
                block = None

    def _obey(self, command: Command, next_stop: int) -> bool:
        """Return whether the block in hand, which ends at `next_stop`, is out of date."""
        pacer, source, now = self.pacer, self._engine.source, time.perf_counter()
        if command.action == "seek" and self._record.recorder:  # whose indices must only rise
            self._record.alarm("A run that is being recorded cannot seek. End the recording first.")
        elif command.action == "seek" and isinstance(source, Seekable):
            last = (self._engine.end or 1) - 1
            self.last_stop = int(np.clip(command.value * self._engine.info.rate_hz, 0, last))
            self._engine.seek(self.last_stop)
            pacer.move_to(self.last_stop, now)
            return True
        # A replay that has fallen behind carries on from where it is, and does not race.
        pacer.move_to(min(pacer.position(now), next_stop), now)
        if command.action == "speed":
            pacer.speed = command.value
        elif command.action in ("pause", "resume"):
            pacer.paused = command.action == "pause"
        return False

    def _deliver(self, block: Block, due: float) -> None:
        backlog, was_skipping = self.backlog, self.backlog.skipping
        block = self._engine.loop.receive(block)
        self._record.add_samples(block)
        self.last_stop = block.stop
        if self.ring:
            self.ring.write(block.start, block.samples, afresh=block.sought)
        backlog.offer(block, due)  # last, so that the analysis has the interpreter to itself
        if backlog.skipping and not was_skipping:
            self._record.alarm(_SKIPPING)
        while self._must_wait() and not self._abandoned:
            self._progress.wait(POLL_S)
            self._progress.clear()

    def _must_wait(self) -> bool:
        """A replay or a simulation loses nothing by waiting for the analysis."""
        if self._engine.in_lockstep:
            return self._analysed < self.backlog.offered
        return self.backlog.full and not self._engine.info.live
