"""A folder for each input, with batch.csv and pooled.json beside them."""

import time
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from drivers.errors import InputError, explaining
from monitor.jobs.analyze import Progress, ReportMaker, remove_report, report_files
from monitor.jobs.batch.inputs import INDEX, POOLED, TABLE, folder_names
from monitor.jobs.batch.pooling import COLUMNS, Row, WatchGroup, pooled, result_columns, row_of
from monitor.jobs.batch.resume import run_tasks, task_files
from monitor.jobs.batch.task import Outcome, Runner, Task
from monitor.own_inputs import protect_inputs
from monitor.results.result import Result
from monitor.results.storing import csv_line, write_json
from monitor.settings import Settings

NOT_YET = "Not analysed yet."
_SAVE_EVERY_S = 2.0
_PARTIAL_TABLE = f".{TABLE}.partial"


class Batch:
    """`rows` are those of batch.csv, one for each input."""

    def __init__(
        self,
        specs: Sequence[str],
        settings: Settings,
        out: Path,
        report: ReportMaker | None,
        config: Path | None = None,
        retrospective: bool = True,
    ) -> None:
        self.out = out
        self.rows: list[Row] = [{"file": spec, "error": NOT_YET} for spec in specs]
        self._tasks = [
            Task(number, spec, settings, out / name, report, retrospective)
            for number, (spec, name) in enumerate(zip(specs, folder_names(specs), strict=True))
        ]
        outputs = [out / TABLE, out / _PARTIAL_TABLE, out / POOLED, *report_files(out / INDEX)]
        outputs += [file for task in self._tasks for file in task_files(task.folder)]
        protect_inputs(specs, settings, outputs, config)
        self._results: dict[int, Result] = {}
        self._unsaved, self._saved_s = True, 0.0

    def run(
        self, runner: Runner, resume: bool, progress: Progress
    ) -> Generator[Outcome, None, None]:
        """However it ends, batch.csv has a whole row for every input."""
        self._save()
        (self.out / POOLED).unlink(missing_ok=True)
        remove_report(self.out / INDEX)

        def meanwhile(done: float) -> None:
            if self._unsaved and time.monotonic() > self._saved_s + _SAVE_EVERY_S:
                with suppress(InputError):  # open in a spreadsheet; the last save will say so
                    self._save()
            progress(done)

        try:
            with closing(run_tasks(self._tasks, runner, resume, meanwhile)) as outcomes:
                for outcome in outcomes:
                    self._note(outcome)
                    yield outcome
        finally:
            self._save()
        write_json(self.out / POOLED, pooled(self.groups()))

    def groups(self) -> list[WatchGroup]:
        """The inputs that have a result, by watch."""
        groups: dict[str, WatchGroup] = {}
        for number, result in sorted(self._results.items()):
            watch = str(result.scope.settings.watch)
            group = groups.setdefault(watch, WatchGroup(watch, [], []))
            group.rows.append(self.rows[number])
            group.results.append(result)
        return list(groups.values())

    def _note(self, outcome: Outcome) -> None:
        row, self._unsaved = self.rows[outcome.number], True
        row["error"] = outcome.error
        if summary := outcome.summary:
            row |= {"folder": self._tasks[outcome.number].folder.name, **row_of(summary)}
            # A retrospective analysis can be large, and an archive has many.
            self._results[outcome.number] = replace(summary.results, retrospective=None)

    def _save(self) -> None:
        """By way of another file, so that the table is never half written."""
        columns = [*COLUMNS, *result_columns(self.rows)]
        lines: list[list[Any]] = [
            columns,
            *([row.get(key) for key in columns] for row in self.rows),
        ]
        self._saved_s = time.monotonic()
        partial = self.out / _PARTIAL_TABLE
        remedy = "Close any program that has it open and use --resume, or choose another --out."
        with explaining(f"Cannot write to {self.out / TABLE}", remedy):
            self.out.mkdir(parents=True, exist_ok=True)
            partial.write_bytes("".join(map(csv_line, lines)).encode(errors="replace"))
            partial.replace(self.out / TABLE)
            self._unsaved = False
