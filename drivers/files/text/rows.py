"""Reads the numbers of a text table, once and in bounded memory."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.files.general.spool import Spool
from drivers.files.text.cells import clock_seconds, is_comment, normalized
from drivers.files.text.encoding import open_lines
from drivers.files.text.layout import Layout, read_line
from dsp.compiled import Floats

_CHUNK_CHARACTERS = 1 << 20
_NOTES = {
    "blank": "{} blank line(s) among the samples are skipped. Write NaN for a missing sample.",
    "empty": "{} row(s) of empty cells among the samples are gaps. Remove them if they are not.",
    "cut": "The last line is cut short, and is not read.",
}


class TableReader:
    """Parses some columns of a table. numpy does so where it can, and Python where it balks.

    In a table that is `timed`, the first of the columns says where the gaps are.
    """

    def __init__(self, path: Path, layout: Layout, columns: Sequence[int], timed: bool) -> None:
        self._path, self._layout, self._columns, self._timed = path, layout, list(columns), timed
        self._counts: Counter[str] = Counter()
        self._waiting: Counter[str] = Counter()  # blank and empty rows, which may be the file's end
        self._short: str | None = None  # the refusal of a short row, should another follow

    def read(self, encoding: str | None) -> tuple[Spool, list[str]]:
        """Parse the whole file. Return its numbers, and notes for the user."""
        spool, name = Spool(len(self._columns)), self._path.name
        with open_lines(self._path, encoding) as file:
            for _ in range(done := self._layout.skipped):
                file.readline()
            while text := file.read(_CHUNK_CHARACTERS):
                text += read_line(file, name, len(text) - text.rfind("\n") - 1)
                text = normalized(text if text.endswith("\n") else text + "\n")
                rows = None if self._waiting or self._short else self._parse_whole(text)
                spool.append(self._parse_by_line(text, done) if rows is None else rows)
                done += text.count("\n")
        self._counts["cut"] = bool(self._short)
        return spool, [_NOTES[kind].format(n) for kind, n in self._counts.items() if n]

    def _parse_whole(self, text: str) -> Floats | None:
        dialect, width = self._layout.dialect, len(self._layout.kinds)
        mark, count = dialect.delimiter, text.count("\n")
        if mark == ", " or text.isspace() or (mark and text.count(mark) != count * (width - 1)):
            return None
        if dialect.decimal == ",":
            if mark == "," or "." in text:
                return None
            text = text.replace(",", ".")
        rows = self._by_numpy(text, count)
        if rows is None and mark and f"\n{mark}" not in f"\n{text}":  # so no row is all empty
            for _ in range(2):
                text = text.replace(mark * 2, f"{mark}nan{mark}")
            rows = self._by_numpy(text.replace(f"{mark}\n", f"{mark}nan\n"), count)
        return rows

    def _by_numpy(self, text: str, count: int) -> Floats | None:
        kinds = self._layout.kinds
        every = set(kinds) == {"number"}  # numpy then checks the length of each row
        try:
            rows = np.loadtxt(
                text.split("\n"),
                delimiter=self._layout.dialect.delimiter,
                comments=None,
                quotechar='"',
                usecols=None if every else self._columns,
                ndmin=2,
            )
        except ValueError:
            return None
        if rows.shape != (count, len(kinds) if every else len(self._columns)):
            return None
        return rows[:, self._columns] if every else rows

    def _parse_by_line(self, text: str, done: int) -> Floats:
        dialect, kinds = self._layout.dialect, self._layout.kinds
        parsers = [clock_seconds if kinds[k] == "clock" else dialect.number for k in self._columns]
        needed = max(self._columns) + 1
        rows: list[Sequence[float | None]] = []
        for number, line in enumerate(text.split("\n")[:-1], done + 1):
            if is_comment(line):
                continue
            cells = dialect.split(line)
            if not any(cells):
                if not self._timed:
                    has_cells = len(cells) >= needed and line.strip(" ")
                    self._waiting["empty" if has_cells else "blank"] += 1
                continue
            if self._short:
                raise InputError(self._short)
            if len(cells) < needed or any(cells[len(kinds) :]):
                self._short = (
                    f"Line {number} of {self._path.name} has {len(cells)} cell(s), where the "
                    f"others have {len(kinds)}. Mend it, or put # in front of it."
                )
                if len(cells) >= needed:
                    raise InputError(self._short)
                continue
            values = [parse(cells[k]) for parse, k in zip(parsers, self._columns, strict=True)]
            if None in values:
                cell = cells[self._columns[values.index(None)]]
                raise InputError(
                    f"Line {number} of {self._path.name} has {cell[:30]!r} where a number belongs. "
                    "Mend it, leave the cell empty for a gap, or put # in front of the line."
                )
            if self._waiting:
                rows += [[np.nan] * len(values)] * self._waiting["empty"]
                self._counts.update(self._waiting)
                self._waiting.clear()
            rows.append(values)
        return np.array(rows, float).reshape(-1, len(self._columns))
