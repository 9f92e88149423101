"""A folder for each input, with batch.csv and pooled.json beside them."""

import statistics
import time
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import InputError
from dsp.updown.approach import Curves, pool
from monitor.jobs.analyze import Progress, ReportMaker, remove_report
from monitor.jobs.batch.headlines import Row, headline
from monitor.jobs.batch.inputs import INDEX, POOLED, TABLE, folder_names
from monitor.jobs.batch.resume import run_tasks
from monitor.jobs.batch.task import Outcome, Runner, Task
from monitor.output import csv_line, json_ready, write_json
from monitor.settings import Settings

COLUMNS = ("file", "folder", "watch", "samples", "lost_samples", "spikes", "error")
NOT_YET = "Not analysed yet."
_SAVE_EVERY_S = 2.0


class Batch:
    """`rows` are those of batch.csv, and `pooled` is pooled.json once `run` has ended."""

    def __init__(
        self, specs: Sequence[str], settings: Settings, out: Path, report: ReportMaker | None
    ) -> None:
        self.out = out
        self.rows: list[Row] = [{"file": spec, "error": NOT_YET} for spec in specs]
        self.pooled: dict[str, Any] = {}
        self._tasks = [
            Task(number, spec, settings, out / name, report)
            for number, (spec, name) in enumerate(zip(specs, folder_names(specs), strict=True))
        ]
        self._approaches: dict[int, dict[str, Any]] = {}

    def run(
        self, runner: Runner, resume: bool, progress: Progress
    ) -> Generator[Outcome, None, None]:
        """However it ends, batch.csv has a whole row for every input."""
        self._save()
        (self.out / POOLED).unlink(missing_ok=True)
        remove_report(self.out / INDEX)
        due = 0.0
        try:
            with closing(run_tasks(self._tasks, runner, resume, progress)) as outcomes:
                for outcome in outcomes:
                    self._note(outcome)
                    if time.monotonic() > due or len(self.rows) < 1000:
                        due = time.monotonic() + _SAVE_EVERY_S
                        with suppress(InputError):  # open in a spreadsheet; the last save tells
                            self._save()
                    yield outcome
        finally:
            self._save()
        self.pooled = json_ready(self._pool())
        write_json(self.out / POOLED, self.pooled)

    def _note(self, outcome: Outcome) -> None:
        row = self.rows[outcome.number]
        row["error"] = outcome.error
        if summary := outcome.summary:
            row |= {
                "folder": self._tasks[outcome.number].folder.name,
                "watch": summary["settings"]["watch"],
                "samples": summary["samples"],
                "lost_samples": summary["lost_samples"],
                "spikes": summary["events"].get("spike", 0),
                "duration_s": summary["samples"] / summary["settings"]["rate_hz"],
            }
            row |= {key: value for key, value in headline(summary).items() if key not in row}
            if row["watch"] == "updown" and (approach := summary["results"]["approach"]):
                units = {channel["name"]: channel["unit"] for channel in summary["channels"]}
                unit = units[summary["settings"]["channels"][0]]
                kept = {key: approach[key] for key in ("onsets", "time_s", "curves")}
                top_hz = round(approach["frequency_hz"][-1], -1)
                self._approaches[outcome.number] = kept | {"unit": unit, "highest_hz": top_hz}

    def _save(self) -> None:
        """By way of another file, so that the table is never half written."""
        columns = list(dict.fromkeys([*COLUMNS, *(key for row in self.rows for key in row)]))
        lines: list[list[Any]] = [
            columns,
            *([row.get(key) for key in columns] for row in self.rows),
        ]
        partial = self.out / f".{TABLE}.partial"
        try:
            self.out.mkdir(parents=True, exist_ok=True)
            partial.write_bytes("".join(map(csv_line, lines)).encode(errors="replace"))
            partial.replace(self.out / TABLE)
        except OSError as error:
            raise InputError(
                f"Cannot write to {self.out / TABLE} ({error.strerror}). Close any program that "
                "has it open and use --resume, or choose another --out."
            ) from error

    def _pool(self) -> dict[str, Any]:
        watches = {}
        for watch in dict.fromkeys(row["watch"] for row in self.rows if "watch" in row):
            rows = [row for row in self.rows if row.get("watch") == watch]
            names = dict.fromkeys(key for row in rows for key in row if key not in COLUMNS)
            spreads = {name: _spread([row.get(name) for row in rows]) for name in names}
            watches[watch] = {
                "inputs": len(rows),
                "results": {k: v for k, v in spreads.items() if v},
            }
        pooled: dict[str, Any] = {"format_version": 1, "watches": watches}
        if self._approaches:
            pooled["approach"] = _pooled_approach([a for _, a in sorted(self._approaches.items())])
        return pooled


def _spread(values: list[Any]) -> dict[str, Any] | None:
    """Over the inputs that have a number, each counting once."""
    known = [value for value in values if isinstance(value, int | float)]
    if not known:
        return None
    return {
        "n": len(known),
        "median": statistics.median(known),
        "mean": statistics.fmean(known),
        "sd": statistics.stdev(known) if len(known) > 1 else None,
        "min": min(known),
        "max": max(known),
    }


def _pooled_approach(approaches: list[dict[str, Any]]) -> dict[str, Any]:
    """The approach to an Up state over all the cells that had ten onsets."""
    cells = [
        (a["onsets"], np.array(a["time_s"]), Curves(*np.array(list(a["curves"].values()), float)))
        for a in approaches
    ]
    time_s, curves = pool(cells)
    return {
        "cells": len(cells),
        "onsets": sum(cell[0] for cell in cells),
        "units": sorted({a["unit"] for a in approaches}),
        "highest_hz": sorted({a["highest_hz"] for a in approaches}),
        "time_s": time_s,
        "curves": curves,
    }
