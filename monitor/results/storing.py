"""Turns records into JSON and CSV on their way to the disk, and JSON back into records."""

import csv
import dataclasses
import io
import json
import math
import re
from collections.abc import Iterable
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

FULL_PRECISION = "%.14g"
_FORMULA, _PLAIN_NUMBER = re.compile(r"\s*[=+\-@]|[\t\r]"), re.compile(r"[+-][\d.]*")


def column_name(field: str) -> str:
    """Files spell units as physiologists do (pA, mV), and Python names are in lower case."""
    for suffix in ("_pA", "_mV"):
        if field.endswith(suffix.lower()):
            return field[:-3] + suffix
    return field


def column_names(row_type: type[Any]) -> list[str]:
    return [column_name(field.name) for field in dataclasses.fields(row_type)]


def csv_line(cells: Iterable[Any]) -> str:
    """Unknown numbers become empty cells. Text that a spreadsheet would run gets an apostrophe."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(_cell(value) for value in cells)
    return line.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else FULL_PRECISION % value
    if isinstance(value, str) and _FORMULA.match(value) and not _PLAIN_NUMBER.fullmatch(value):
        return "'" + value
    return int(value) if isinstance(value, bool) else value


def json_ready(value: Any) -> Any:
    """Plain data, with None for unknown numbers and with keys spelt as columns are.

    A dataclass is stored field by field, unless its `as_stored` method gives other entries.
    """
    if hasattr(value, "as_stored"):
        value = value.as_stored()
    elif dataclasses.is_dataclass(value):
        value = {column_name(key): item for key, item in vars(value).items()}
    elif isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, content: Any) -> None:
    path.write_text(json.dumps(json_ready(content), indent=2) + "\n", encoding="utf-8")


def from_json(kind: Any, stored: Any, **given: Any) -> Any:
    """The record of this type that `json_ready` stored. `given` are fields that it left out.

    A field that the file lacks takes its default, or else is unknown. Data of another shape raise
    `TypeError`, `ValueError` or `AttributeError`.
    """
    origin, parts = get_origin(kind), get_args(kind)
    if kind is float:
        return math.nan if stored is None else float(stored)
    if stored is None:
        return None
    if origin is UnionType:
        return from_json(parts[0], stored)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = get_type_hints(kind)
        for field in dataclasses.fields(kind):
            key = column_name(field.name)
            required = field.default is field.default_factory is dataclasses.MISSING
            if field.name not in given and (key in stored or required):
                given[field.name] = from_json(hints[field.name], stored.get(key))
        return kind(**given)
    if origin is dict:
        return {key: from_json(parts[1], item) for key, item in stored.items()}
    if origin in (list, tuple):
        kinds = parts if len(parts) > 1 and ... not in parts else parts[:1] * len(stored)
        return origin(map(from_json, kinds, stored))
    return np.array(stored, float) if isinstance(stored, list) and kind is not Any else stored
