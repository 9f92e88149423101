"""Reads the stages that someone scored, from EDF+ annotations or from text."""

import csv
import re
from itertools import dropwhile
from pathlib import Path

from drivers.errors import InputError, explaining
from drivers.files.recording import Mark
from drivers.files.text.encoding import open_lines
from drivers.files.vendor.edf import read_annotations

_FORMS = "Give one stage on each line, or three columns: onset, duration (in seconds) and stage."
_HEADING = re.compile(r"^\[|(stage|label|score)s?$|hypnogram", re.IGNORECASE)
_NUMBER = re.compile(r"-?\d+\.?\d*([eE][-+]?\d\d?)?")


def read_hypnogram(path: Path, epoch_s: float | None) -> list[Mark]:
    """Times count from the start of the recording. Stages keep the names that they have."""
    with explaining(f"The hypnogram {path} cannot be read", "Check the path."):
        if path.suffix.lower() in (".edf", ".bdf"):
            return list(read_annotations(path))
        with open_lines(path) as file:
            lines = [line.strip("\ufeff\x1a \xa0\n") for line in file]
    numbered = list(dropwhile(lambda pair: pair[1].startswith("#"), enumerate(lines, 1)))
    filled = [place for place, (_, line) in enumerate(numbered) if line.strip("\t,;")]
    if not filled:
        raise InputError(f"The hypnogram {path} is empty. {_FORMS}")
    usual = numbered[filled[len(filled) // 2]][1]
    separator = next(
        (mark for mark in "\t;," if mark in usual), " " if usual[0].isdigit() else "\t"
    )
    rows = [(k, _cells(line, separator)) for k, line in numbered[filled[0] : filled[-1] + 1]]
    if len(_cells(usual, separator)) > 1:
        return _timed(path, [(k, cells) for k, cells in rows if cells])
    if epoch_s is None:
        raise InputError(
            f"{path.name} does not say how long each of its lines lasts. Give --hypnogram-epoch, "
            "which is often 30."
        )
    first, *others = (" ".join(cells) for _, cells in rows)
    numbers = bool(others) and all(map(_NUMBER.fullmatch, others))
    if first not in others and (
        _HEADING.search(first) or (numbers and not _NUMBER.fullmatch(first))
    ):
        del rows[0]
    for number, cells in rows:
        if len(cells) != 1:  # a line that is skipped would move every later stage
            raise InputError(f"Line {number} of {path.name} does not hold one stage. {_FORMS}")
    return [Mark(k * epoch_s, cells[0], epoch_s) for k, (_, cells) in enumerate(rows)]


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split(maxsplit=2)
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells if cell.strip()]


def _timed(path: Path, rows: list[tuple[int, list[str]]]) -> list[Mark]:
    """The first row may name the columns, and must then call the second a duration."""
    if re.match(r"dur|length", "".join(rows[0][1][1:2]), re.IGNORECASE):
        rows = rows[1:]
    marks = []
    for number, cells in rows:
        times = [cell.replace(",", ".") for cell in cells[:2]]
        if len(cells) != 3 or not all(map(_NUMBER.fullmatch, times)):
            raise InputError(f"Line {number} of {path.name} is {' '.join(cells)!r:.60}. {_FORMS}")
        marks.append(Mark(float(times[0]), cells[2], float(times[1])))
    return marks
