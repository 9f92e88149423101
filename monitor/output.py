"""Writes a run's rows as they come, and its summary at the end."""

import dataclasses
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from drivers.errors import InputError, explaining
from monitor.earlier_runs import set_aside
from monitor.engine import Engine
from monitor.loop.records import Decision
from monitor.own_inputs import RUN_FILES, protect_inputs
from monitor.records import Epochs, Event, Indicators, Update, value_names
from monitor.results.storing import FULL_PRECISION, column_names, csv_line, write_json
from monitor.results.summary import Summary

_NUMBER = "%.10g"


class OutputFolder:
    """indicators.csv, events.csv, forecast.csv, stimuli.csv and summary.json of one engine.

    The stimuli.csv of a `paced` run or of a device is an audit trail, and is never overwritten.
    """

    summary: Summary
    """As it was written, once the folder is closed."""

    def __init__(self, folder: Path, engine: Engine, *, paced: bool = False) -> None:
        self._folder, self._engine = folder, engine
        self._is_trail = paced or engine.info.live
        self._stimuli: TextIO | None = None
        self.last_events: list[Event] = []  # once it is closed
        self._names = [csv_line([name])[:-1] for name in engine.settings.channels]
        forecast_type = engine.watch.forecast_type
        protect_inputs([engine.spec], engine.asked, [folder / name for name in RUN_FILES])
        remedy = "Close any program that has it open, or choose another --out."
        with explaining("Cannot write to {file}", remedy), ExitStack() as self._stack:
            folder.mkdir(parents=True, exist_ok=True)
            if aside := set_aside(folder):
                engine.other_notes.append(f"An earlier run's files have been moved to {aside}.")
            for stale in ("summary.json", "forecast.csv", "epochs.csv", "stimuli.csv"):
                (folder / stale).unlink(missing_ok=True)
            self._indicators = self._open(
                "indicators", ["time_s", "channel", *value_names(Indicators)]
            )
            if engine.watch.has_epochs:
                self._epochs = self._open("epochs", ["time_s", "channel", *value_names(Epochs)])
            self._events = self._open("events", column_names(Event))
            if forecast_type:
                self._forecasts = self._open("forecast", column_names(forecast_type))
            self._stack = self._stack.pop_all()  # the files stay open unless one has failed

    def write(self, update: Update) -> None:
        self.write_decisions(update.decisions)
        self.write_rows(update)

    def write_rows(self, update: Update) -> None:
        if len(update.indicators.time_s):
            self._indicators.write(self._table_lines(update.indicators))
            self._indicators.flush()
        if update.epochs:
            self._epochs.write(self._table_lines(update.epochs))
            self._epochs.flush()
        self.write_events(update.events)
        if update.forecasts:
            self._forecasts.writelines(map(_record_line, update.forecasts))
            self._forecasts.flush()

    def write_events(self, events: list[Event]) -> None:
        if events:
            self._events.writelines(map(_record_line, events))
            self._events.flush()

    def write_decisions(self, decisions: list[Decision]) -> None:
        if decisions:
            self._stimuli = self._stimuli or self._open("stimuli", column_names(Decision))
            self._stimuli.writelines(map(_record_line, decisions))
            self._stimuli.flush()

    def write_ending(self, error: BaseException | None) -> None:
        """The last markers, and the summary. `error` is what ended the run early, if anything."""
        self.last_events = self._engine.last_events()
        self.write_events(self.last_events)
        summary = self._engine.summary()
        if self._stimuli:
            summary = dataclasses.replace(summary, audit_trail=self._is_trail)
        if error:
            summary.notes.append(f"The run ended early: {type(error).__name__} {error}".strip())
        self.summary = summary
        for name, content in {**self._engine.watch.files(), "summary.json": summary}.items():
            write_json(self._folder / name, content)

    def close(self) -> None:
        self._stack.close()

    def __enter__(self) -> "OutputFolder":
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        with self._stack:
            try:
                self._engine.close()  # which settles what the output has played
            finally:
                self.write_decisions(self._engine.loop.left_over())
                self.write_ending(error)

    def _open(self, stem: str, columns: list[str]) -> TextIO:
        path = self._folder / f"{stem}.csv"
        file = self._stack.enter_context(path.open("w", encoding="utf-8", newline=""))
        file.write(csv_line(columns))
        return file

    def _table_lines(self, table: Indicators | Epochs) -> str:
        # Formatted directly: the csv module would take longer than the statistics do.
        names = value_names(type(table))
        numbers = ",".join([_NUMBER] * len(names))
        rows = np.stack([getattr(table, name) for name in names], axis=-1).tolist()
        return "".join(
            f"{time},{name},{(numbers % tuple(values)).replace('nan', '')}\n"
            for time, row in zip([FULL_PRECISION % t for t in table.time_s], rows, strict=True)
            for name, values in zip(self._names, row, strict=True)
        )


@contextmanager
def creating(out: Path) -> Iterator[None]:
    """Make the folder of a file that the user named, and explain a refusal to write it."""
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        yield
    except (PermissionError, FileExistsError, IsADirectoryError, NotADirectoryError) as error:
        raise InputError(f"Cannot write {out} ({error.strerror}). Choose another --out.") from error


def unused(path: Path, number: int = 1) -> Path:
    """PATH, or else the first of PATH-2, PATH-3, ... that does not exist."""
    while (candidate := Path(f"{path}-{number}") if number > 1 else path).exists():
        number += 1
    return candidate


def _record_line(record: Any) -> str:
    return csv_line(vars(record).values())
