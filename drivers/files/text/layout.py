"""Finds the table in a text file: where its numbers begin, and what its columns are called."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from drivers.errors import InputError
from drivers.files.guards import LONGEST_LINE, require_channels
from drivers.files.recording import Hints
from drivers.files.text.cells import Dialect, clock_seconds, find_dialect, is_comment
from drivers.files.text.encoding import CODE_PAGE, open_lines
from drivers.files.text.headings import heading, is_time
from drivers.units import is_electrical, seconds_in

_PROBED_LINES, _PROBED_CHARACTERS, _JUDGED_CELLS = 2000, 4 << 20, 20_000
_NUMBER = re.compile(
    r"(?<![^\s,;|\"'])[-+−]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?(?![^\s,;|\"])|\b(?i:nan)\b"
)
_RATE = re.compile(
    r"\b(sampl(e|ing)[ _]?(rate|frequency)|fs|srate)[ _(\[]*(?P<before>k?Hz)?[)\]\s:=,;]*"
    r"(?P<value>\d+([.,]\d+)?)(?![\d.eE]| \d)[\s,;]*(?P<after>k?Hz)?",
    re.IGNORECASE,
)
_WORD = re.compile(r"[^\W\d]+")


@dataclass(frozen=True)
class Layout:
    """`skipped` lines come before the numbers. `titles` are those of them above the header.

    Each column has a name, a unit, and one of the `kinds` number, clock, text and empty.
    """

    dialect: Dialect
    skipped: int
    titles: tuple[str, ...]
    names: tuple[str, ...]
    units: tuple[str, ...]
    kinds: tuple[str, ...]
    notes: tuple[str, ...]


def read_line(file: TextIO, name: str, begun: int = 0) -> str:
    """The rest of a line, of which `begun` characters have been read."""
    line = file.readline(max(1, LONGEST_LINE + 2 - begun))
    if begun + len(line.rstrip("\n")) > LONGEST_LINE:
        raise InputError(
            f"{name} has a line of over {LONGEST_LINE} characters, which is the limit. Save it "
            "with one sample on each line."
        )
    return line


def _head(file: TextIO, name: str) -> list[str]:
    lines: list[str] = []
    size = 0
    while (
        len(lines) < _PROBED_LINES and size < _PROBED_CHARACTERS and (line := read_line(file, name))
    ):
        lines.append(line)
        size += len(line)
    return lines


def _is_numeric(line: str) -> bool:
    """Whether a line is mostly numbers, whatever sets them apart."""
    rest, numbers = _NUMBER.subn("", line[:400])
    return numbers >= max(1, len(_WORD.findall(rest)) - 1) and not is_comment(line)


def holds_numbers(path: Path) -> bool:
    """False for prose, such as the notes that lie beside recordings."""
    try:
        with open_lines(path) as file:
            lines = [line for line in _head(file, path.name) if line.strip()][-50:]
    except (OSError, InputError):
        return True  # opening it will say what is wrong
    return 2 * sum(map(_is_numeric, lines)) > len(lines)


def find_layout(path: Path, hints: Hints, after: int = 0) -> Layout:
    """The numbers begin no sooner than `after` lines."""
    with open_lines(path, hints.encoding) as file:
        lines, guessed = _head(file, path.name), file.encoding == CODE_PAGE and not hints.encoding
    numeric = [k for k, line in enumerate(lines) if k >= after and _is_numeric(line)]
    numeric = numeric or [k for k, line in enumerate(lines) if k > after and _NUMBER.search(line)]
    if not numeric:
        raise InputError(
            f"{path.name} is empty of samples: it holds no rows of numbers. Choose another file."
        )
    # The later half is judged, since titles may hold numbers too.
    judged = numeric[len(numeric) // 2 :][: max(3, 8 * _JUDGED_CELLS // len(lines[numeric[-1]]))]
    above = [line for line in lines[: numeric[0]] if line.strip()]
    dialect = find_dialect(path.name, [lines[k] for k in judged], above, hints.decimal)
    rows = [dialect.split(lines[k]) for k in judged]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    require_channels(path.name, width - 2)  # beside a counter and a time
    columns = zip(*(row for row in rows if len(row) == width), strict=True)
    kinds = [_kind(column, dialect) for column in columns]

    def is_data(line: str) -> bool:
        cells = dialect.split(line)
        numbers = [cell for cell, kind in zip(cells, kinds, strict=False) if kind == "number"]
        wide = len(cells) >= width - (kinds[-1] == "empty") or len(numbers) > 1
        return wide and any(numbers) and None not in map(dialect.number, numbers)

    starts = (
        k for k, line in enumerate(lines) if k >= after and not is_comment(line) and is_data(line)
    )
    if (skipped := next(starts, None)) is None:
        raise InputError(f"{path.name} holds no column of numbers. Choose another file.")
    first, counted = dialect.split(lines[skipped]), [str(k) for k in range(width)]
    if width > 1 and first in (counted, ["", *counted[:-1]]) and "." in lines[judged[-1]]:
        skipped += width > 2 or not first[0]  # pandas names its columns so
    # Between a full header and the numbers, a row with some numbers is a damaged one.
    before = [dialect.split(line) for line in lines[max(after, skipped - 2) : skipped]]
    numbers = [sum(dialect.number(cell) is not None for cell in row) for row in before]
    if (
        [len(row) for row in before] == [width] * 2
        and not numbers[0]
        and _is_numeric(lines[skipped - 1])
    ):
        skipped -= bool(numbers[1]) and dialect.number(before[1][0]) is not None and all(before[1])
    notes: list[str] = []
    titles = [line for line in lines[:skipped] if any(dialect.split(line))]
    names, units = _header(titles, dialect, kinds, notes)
    if guessed and re.search(r"[^\x00-\x7fµ°]", "".join(names + units)):
        notes.append(f"{path.name} is not Unicode. If its names look wrong, give --encoding.")
    kinds = ["number" if k == "empty" and n else k for k, n in zip(kinds, names, strict=True)]
    return Layout(
        dialect, skipped, tuple(titles), tuple(names), tuple(units), tuple(kinds), tuple(notes)
    )


def _kind(cells: tuple[str, ...], dialect: Dialect) -> str:
    filled = [cell for cell in cells if cell]
    if not filled:
        return "empty"
    values = [dialect.number(cell) for cell in filled]
    known = [value for value in values if value is None or not math.isnan(value)]
    if 2 * known.count(None) <= len(known):
        return "number"
    return "text" if clock_seconds(filled[0]) is None else "clock"


def _header(
    titles: list[str], dialect: Dialect, kinds: list[str], notes: list[str]
) -> tuple[list[str], list[str]]:
    """Names and units, from the last line that fits the columns and any line of units under it."""
    width = len(kinds)
    filled = max(k for k, kind in enumerate(kinds) if kind != "empty") + 1
    fitting: list[list[str]] = []
    for line in sorted(titles, key=lambda line: not is_comment(line))[-3:]:
        bare = line.lstrip("#%/ ") if is_comment(line) else line
        cells = [bare.strip().strip('"')] if width == 1 else dialect.split(bare)
        if dialect.delimiter in (None, ", ") and len(cells) != width:
            cells = re.split(r"\s{2,}|\t|,\s*", bare.strip())
        prose = is_comment(line) and width == 1 and " " in cells[0] and not heading(cells[0])[1]
        if len(cells) >= filled and not any(cells[width:]) and not prose:
            fitting.append((cells + [""] * width)[:width])
        elif not is_comment(line):
            fitting.clear()
    if not fitting:
        if titles and not is_comment(titles[-1]):
            notes.append(f"{titles[-1].strip()[:40]!r} does not name the {filled} columns.")
        return [""] * width, [""] * width
    last = [cell.strip("()[] ") for cell in fitting[-1]]
    known = sum(bool(is_electrical(cell) or seconds_in(cell)) for cell in last)
    # Under a title, the header "t,V" would pass for a line of units.
    under_names = (
        len(fitting) > 1 and all(fitting[-2][1:filled]) and fitting[-1] not in (["V"], ["A"])
    )
    if under_names and 2 * known >= sum(map(bool, last)) and not is_time(last[0], ""):
        return [heading(cell)[0] for cell in fitting[-2]], last
    names, units = zip(*map(heading, fitting[-1]), strict=True)
    return list(names), list(units)


def stated_rate(layout: Layout) -> float | None:
    """From a title such as `Sample Rate = 250 Hz` or `fs (kHz): 20`."""
    for title in layout.titles:
        if (match := _RATE.search(title)) and (unit := match["before"] or match["after"]):
            if re.fullmatch(r"[1-9]\d{0,2},\d{3}", match["value"]):
                continue  # thousands or decimals
            return float(match["value"].replace(",", ".")) * (1e3 if len(unit) == 3 else 1)
    return None
