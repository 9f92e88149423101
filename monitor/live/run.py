"""A live run: analyses what acquisition delivers, and reports on it."""

import logging
import math
import queue
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import InputError
from dsp.ring import Ring
from monitor.engine import Engine
from monitor.live.acquisition import POLL_S, Acquisition
from monitor.live.awake import KeepAwake
from monitor.live.backlog import Delivery
from monitor.live.commands import Command
from monitor.live.outlets import Outlets
from monitor.live.record.record import Record
from monitor.live.reports import NO_SIGNAL, WRITING, Report, Status
from monitor.live.signals import CTRL_C
from monitor.live.warm_up import low_latency_threads, one_blas_thread, warm_up
from monitor.live.watchdog import TRAIL_LOST, Watchdog
from monitor.records import Marker, Update
from monitor.settings import Settings

_CLOSING_S = 1.0  # between two reports, while the files are being finished


def log_alarms(report: Report) -> None:
    for alarm in report.alarms:
        logging.getLogger("brinkwatch").warning(alarm)


class LiveRun:
    """Iterate to run: `with run as reports`. `send` may be called from any thread.

    Only the analysis runs on the thread that iterates. If a disk fails, the run goes on, and
    raises when it has ended. Reports that come after the iteration go to `tell`.
    """

    def __init__(
        self,
        engine: Engine,
        ring: Ring | None = None,
        out: Path | None = None,
        tell: Callable[[Report], None] = log_alarms,
    ) -> None:
        self.engine, self._tell, settings = engine, tell, engine.settings
        self._outlets = Outlets(settings.lsl_out, engine) if settings.lsl_out else None
        self.record = record = Record(engine, out)
        self.acquisition = Acquisition(engine, record)
        self.acquisition.ring = ring
        self.watchdog = Watchdog(engine, self.acquisition, record)
        self._awake = KeepAwake(record.alarm) if engine.info.live else None
        self._changes: queue.SimpleQueue[Command] = queue.SimpleQueue()
        self._warm = self._closed = self._given_up = False
        self.waiting_for_disk = False
        self._notes = engine.notes
        if settings.note:
            self.send(Command("note", text=settings.note))

    def send(self, command: Command) -> None:
        """Stopping and disarming idle the outputs before this returns."""
        loop, source = self.engine.loop, self.acquisition
        if command.action in ("stop", "disarm"):
            loop.gate.disarm(command.text or "by the user")
        if command.action == "arm" and self.record.trail_lost:
            self.record.alarm(f"Not armed: {TRAIL_LOST}. Record to another disk first.")
        elif command.action == "arm":
            loop.arm()
        elif command.action == "start" and loop.drive:
            loop.drive.start_program()
        elif command.action == "holding" and loop.drive:
            loop.drive.set_holding(command.value)
        elif command.action == "stimulate":
            loop.stimulate()
        elif command.action in ("change", "record"):
            self._changes.put(command)
        elif command.action == "note":
            index, rate_hz = source.last_stop, self.engine.info.rate_hz
            time_s, known_s = command.value or index / rate_hz, (index + 1) / rate_hz
            self.record.add_marker(Marker(time_s, command.text, known_s))
        elif command.action not in ("disarm", "alive"):
            source.commands.put(command)

    def change(self, changes: Mapping[str, Any]) -> None:
        """Change settings, and log that. Only the thread that iterates may call this."""
        change = self.engine.change(changes)
        entry = {"time_s": change.time_s, "index": change.index, "settings": change.settings}
        self.record.log("settings", entry)

    def stop(self, reason: str) -> None:
        """End the run. Ctrl-C, once it is only waiting for a disk, gives up on that disk."""
        if self.waiting_for_disk and reason == CTRL_C:
            self.give_up()
        self.send(Command("stop", text=reason))

    def give_up(self) -> None:
        """Stop `waiting_for_disk`, and lose what it has not taken."""
        self._given_up = True

    def warm_up(self) -> None:
        """Compile the watch's kernels. Iterating does this first, unless it has been done."""
        if not self._warm:
            warm_up(self.engine)
        self._warm = True

    def __enter__(self) -> Iterator[Report]:
        self.reports = iter(self)
        return self.reports

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        try:
            self._close(error)
        finally:
            self.reports.close()

    def __iter__(self) -> Generator[Report, None, None]:
        engine, source = self.engine, self.acquisition
        try:
            self.warm_up()
            with one_blas_thread(), low_latency_threads(engine.loop.active and engine.info.live):
                self.record.start()
                for thread in filter(None, (self._awake, source, self.watchdog)):
                    thread.start()
                while source.is_alive() or not source.backlog.empty:
                    yield self._next_report()
            if self.record.has_news:
                yield self._next_report()
            if source.failure:
                raise source.failure
        except GeneratorExit:
            self._close(None)
            raise
        except BaseException as error:
            self._close(error)
            raise
        self._close(None)
        for store in self.record.stores:
            if store.failure:
                raise OSError(store.failure)

    def _close(self, error: BaseException | None) -> None:
        """Return once everything is on the disk, however long that takes."""
        if self._closed:
            return
        self._closed = True
        self.engine.loop.gate.disarm("the run ended")
        self.acquisition.abandon()
        self.watchdog.end()
        if self._awake:
            self._awake.end()
        self.record.finish(error)
        while unfinished := self.record.unfinished(_CLOSING_S):
            folders = " and ".join(str(store.folder) for store in unfinished)
            if self._given_up:
                raise OSError(f"The end of the run never reached {folders}. The rest is intact.")
            if not self.waiting_for_disk:
                self.waiting_for_disk = True
                self.record.alarm(
                    f"The run has ended, but the disk has not yet taken all of {folders}. Waiting "
                    "for it: the rest is lost if the program is ended now."
                )
            self._tell(self._report(None, self._last_s, 0.0, WRITING))
        self.waiting_for_disk = False
        if self.record.has_news:
            self._tell(self._report(None, self._last_s))

    def _next_report(self) -> Report:
        settings = None if self._changes.empty() else self._take_change()
        if delivery := self.acquisition.backlog.take(POLL_S):
            update = self._analyse(delivery)
            lag_s = max(0.0, time.perf_counter() - delivery.due_s)
            return self._report(update, update.time_s, lag_s, "", settings)
        time_s, waiting = self._why_waiting()
        return self._report(None, time_s, 0.0, waiting, settings)

    def _report(
        self,
        update: Update | None,
        time_s: float,
        lag_s: float = 0.0,
        waiting: str = "",
        settings: Settings | None = None,
    ) -> Report:
        engine, record = self.engine, self.record
        folder, disk_s = "", math.nan
        if (recorder := record.recorder) and not recorder.failure:
            folder, disk_s = str(recorder.folder), recorder.disk_s
        lost, loop = engine.lost_samples, engine.loop.state
        status = Status(time_s, lag_s, lost, waiting, folder, disk_s, loop, record.behind_s)
        before, self._notes = self._notes, engine.notes
        notes = None if self._notes == before else tuple(self._notes)
        return Report(status, update, *record.take_news(), settings, notes)

    def _analyse(self, delivery: Delivery) -> Update:
        update = self.engine.process(delivery.block, delivery.skipped)
        self.acquisition.note_analysed()
        if self._outlets:
            self._outlets.publish(delivery.block, update)
        self.record.add_results(update)
        return update

    def _take_change(self) -> Settings | None:
        command = self._changes.get()
        try:
            if command.action == "record":
                self.record.record_to(Path(command.text) if command.text else None)
                return None
            self.change(command.settings or {})
        except InputError as error:
            lead = "NOT RECORDING." if command.action == "record" else "Nothing was changed."
            self.record.alarm(f"{lead} {error}")
            return None
        return self.engine.settings

    @property
    def _last_s(self) -> float:
        return self.acquisition.last_stop / self.engine.info.rate_hz

    def _why_waiting(self) -> tuple[float, str]:
        """The time to show, and the reason."""
        info, source = self.engine.info, self.acquisition
        if info.live:
            return self._last_s, NO_SIGNAL if self.watchdog.silent else ""
        position = min(source.pacer.position(time.perf_counter()), self.engine.end or np.inf)
        if source.pacer.paused:
            return position / info.rate_hz, "paused"
        if position - source.last_stop > 10 * source.block_size:
            return position / info.rate_hz, "between sweeps"
        return self._last_s, ""
