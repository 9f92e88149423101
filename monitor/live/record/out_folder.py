"""The output files of a live run, written on a thread of their own."""

import dataclasses
from collections.abc import Callable
from functools import partial
from pathlib import Path

from monitor.engine import Engine
from monitor.live.record.writer import BackgroundWriter
from monitor.loop.records import Decision
from monitor.output import OutputFolder
from monitor.records import INDICATOR_COLUMNS, Event, Update

MOST_WAITING_BYTES = 256 << 20
_UPDATE_BYTES = 2000  # roughly, apart from its indicators


class LiveFolder:
    """After a fault it calls `alarm` once and takes nothing more.

    While too much waits for the disk, rows of analysis are left out, and a `skipped` event says
    which. Rows of the audit trail never are.
    """

    def __init__(self, folder: Path, engine: Engine, alarm: Callable[[str], None]) -> None:
        self.folder, self._alarm = folder, alarm
        self.failure: str | None = None
        self._files = OutputFolder(folder, engine, paced=True)
        self._writer = BackgroundWriter("output files", self._fail, self._files.close)
        self._written_to_s = self._seen_to_s = 0.0

    @property
    def behind_s(self) -> float:
        return self._writer.behind_s

    def add(self, update: Update) -> None:
        """Queue an update's rows. Only the thread that analyses may call this."""
        skipping = self._written_to_s < self._seen_to_s
        if self._writer.waiting_bytes > (0 if skipping else MOST_WAITING_BYTES):
            self._seen_to_s = update.time_s
            return
        self._mark_skipped()
        self._written_to_s = self._seen_to_s = update.time_s
        if len(update.indicators.time_s) or update.events or update.forecasts or update.epochs:
            size_bytes = _UPDATE_BYTES + len(INDICATOR_COLUMNS) * update.indicators.mean.nbytes
            rows = dataclasses.replace(update, details=[], responses=None)
            self._writer.put(partial(self._files.write_rows, rows), size_bytes)

    def add_decision(self, decision: Decision) -> None:
        self._writer.put(partial(self._files.write_decisions, [decision]))

    def finish(self, error: BaseException | None) -> None:
        self._mark_skipped()
        self._writer.put(partial(self._files.write_ending, error))
        self._writer.finish()

    def wait(self, timeout_s: float) -> bool:
        return self._writer.wait(timeout_s)

    def _mark_skipped(self) -> None:
        if (length_s := self._seen_to_s - self._written_to_s) > 0:
            event = Event(self._written_to_s, self._seen_to_s, "skipped", "", length_s)
            self._writer.put(partial(self._files.write_events, [event]))

    def _fail(self, cause: str) -> None:
        self.failure = (
            f"THE OUTPUT FILES HAVE STOPPED: {cause}. What was written to {self.folder} is intact, "
            "and the run goes on. Analyse its recording afterwards, or use another disk for --out."
        )
        self._alarm(self.failure)
