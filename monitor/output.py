"""Writes a run's rows as they come, and its summary at the end."""

import csv
import dataclasses
import io
import json
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from drivers.errors import InputError
from monitor.earlier_runs import set_aside
from monitor.engine import Engine
from monitor.loop.records import Decision
from monitor.own_inputs import RUN_FILES, protect_inputs
from monitor.records import Epochs, Event, Indicators, Update, value_names

_NUMBER, _TIME = "%.10g", "%.14g"
_FORMULA, _PLAIN_NUMBER = re.compile(r"\s*[=+\-@]|[\t\r]"), re.compile(r"[+-][\d.]*")


def _column(field: str) -> str:
    """Columns spell units as the field does; Python names are in lower case."""
    for suffix in ("_pA", "_mV"):
        if field.endswith(suffix.lower()):
            return field[:-3] + suffix
    return field


def csv_line(cells: Iterable[Any]) -> str:
    """Unknown numbers become empty cells. Text that a spreadsheet would run gets an apostrophe."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(_cell(value) for value in cells)
    return line.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else _TIME % value
    if isinstance(value, str) and _FORMULA.match(value) and not _PLAIN_NUMBER.fullmatch(value):
        return "'" + value
    return int(value) if isinstance(value, bool) else value


def json_ready(value: Any) -> Any:
    """Plain data, with None for unknown numbers and with keys spelt as columns are."""
    if dataclasses.is_dataclass(value):
        return {_column(key): json_ready(item) for key, item in vars(value).items()}
    if isinstance(value, dict):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [json_ready(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


class OutputFolder:
    """indicators.csv, events.csv, forecast.csv, stimuli.csv and summary.json of one engine.

    The stimuli.csv of a `paced` run or of a device is an audit trail, and is never overwritten.
    """

    def __init__(self, folder: Path, engine: Engine, *, paced: bool = False) -> None:
        self._folder, self._engine = folder, engine
        self._is_trail = paced or engine.info.live
        self._stack = ExitStack()
        self._stimuli: TextIO | None = None
        self.summary: dict[str, Any] = {}  # once closed
        self.last_events: list[Event] = []  # likewise
        self._names = [csv_line([name])[:-1] for name in engine.settings.channels]
        forecast_type = engine.watch.forecast_type
        protect_inputs(engine.spec, engine.asked, [folder / name for name in RUN_FILES])
        try:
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
            self._events = self._open("events", _columns(Event))
            if forecast_type:
                self._forecasts = self._open("forecast", _columns(forecast_type))
        except OSError as error:
            self._stack.close()
            raise InputError(
                f"Cannot write to {error.filename} ({error.strerror}). Close any program that has "
                "it open, or choose another --out."
            ) from error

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
            self._stimuli = self._stimuli or self._open("stimuli", _columns(Decision))
            self._stimuli.writelines(map(_record_line, decisions))
            self._stimuli.flush()

    def write_ending(self, error: BaseException | None) -> None:
        """The last markers, and the summary. `error` is what ended the run early, if anything."""
        self.last_events = self._engine.last_events()
        self.write_events(self.last_events)
        self.summary = summary = json_ready(self._engine.summary())
        if self._stimuli:
            summary["audit_trail"] = self._is_trail
        if error:
            summary["notes"].append(f"The run ended early: {type(error).__name__} {error}".strip())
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
            for time, row in zip([_TIME % t for t in table.time_s], rows, strict=True)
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


def write_json(path: Path, content: Any) -> None:
    path.write_text(json.dumps(json_ready(content), indent=2) + "\n", encoding="utf-8")


def _record_line(record: Any) -> str:
    return csv_line(vars(record).values())


def _columns(row_type: type[Any]) -> list[str]:
    return [_column(field.name) for field in dataclasses.fields(row_type)]
