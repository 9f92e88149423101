"""What a comparison found, and the files that hold it."""

import dataclasses
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from monitor.jobs.compare.agreement import Agreement, CheckedForecast
from monitor.jobs.compare.family import ComparisonRow
from monitor.jobs.compare.tested import Tested
from monitor.output import creating
from monitor.results.frames import dataframe_of_rows
from monitor.results.result import Conclusions
from monitor.results.storing import column_names, csv_line, from_json, write_json

if TYPE_CHECKING:
    from pandas import DataFrame

_WHOLE, _TESTS, _ANIMALS = "compare.json", "compare.csv", "animals.csv"
_AGREEMENT, FIGURE = "agreement.csv", "agreement.svg"
PAGE, FIGURE_PREFIX = "compare.html", "compare-"
FILES = (_WHOLE, _TESTS, _ANIMALS, _AGREEMENT, FIGURE, PAGE)


@dataclass(frozen=True)
class Animal:
    """One recording's single numbers."""

    animal: int
    condition: str
    source: str
    measures: dict[str, float]


@dataclass(frozen=True, repr=False)
class Comparison(Conclusions):
    """The tests of a comparison, as compare.json holds them.

    Attributes
    ----------
    headline, sentences()
        The verdict on each family of tests. Chance passes any test of a family at most `level` of
        the time.
    tests
        The rows of compare.csv, which `to_dataframe()` gives as a table.
    notes
        What could not be tested, and why.
    recordings
        The rows of animals.csv.
    subject
        What each recording is of: "animal" or "cell".
    agreement
        Forecast against measured threshold in each condition: the rows of agreement.csv.
    """

    watch: str
    level: float
    tests: list[ComparisonRow]
    notes: list[str]
    recordings: list[Animal]
    format_version: int = 1
    subject: str = "animal"
    agreement: list[Agreement] = field(default_factory=list)
    _tested: dict[str, list[Tested]] = field(default_factory=dict, compare=False)

    def as_stored(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_tested"}

    def values_behind(self, family: str) -> list[Tested]:
        """What a family's tests were made on, for drawing. It is not stored."""
        return self._tested.get(family, [])

    def families(self) -> list[list[ComparisonRow]]:
        """The tests, in the groups that are corrected together."""
        return [list(rows) for _, rows in groupby(self.tests, lambda row: row.family)]

    def checked_forecasts(self) -> dict[str, list[CheckedForecast]]:
        """By condition, the forecasts behind the `agreement`."""
        return {
            one.condition: [
                from_json(CheckedForecast, cell.measures)
                for cell in self.recordings
                if cell.condition == one.condition and "measured_pA" in cell.measures
            ]
            for one in self.agreement
        }

    def sentences(self) -> list[str]:
        said = []
        for rows in self.families():
            found = ", ".join(dict.fromkeys(row.measure for row in rows if row.differs))
            verdict = f"differences (*) in {found}" if found else "no difference was found"
            family = rows[0].family[0].upper() + rows[0].family[1:]
            said.append(f"{family}, at {self.level:.0%} for all these tests together: {verdict}.")
        return said + [one.sentence() for one in self.agreement]

    def to_dataframe(self) -> "DataFrame":
        """The tests, with the columns of compare.csv."""
        return dataframe_of_rows(self.tests, ComparisonRow)


def write(comparison: Comparison, out: Path) -> None:
    """The tests, the numbers behind them, and any agreement of forecast and measurement."""
    names = list(dict.fromkeys(name for one in comparison.recordings for name in one.measures))
    tables: dict[str, list[Any]] = {
        _TESTS: [
            column_names(ComparisonRow),
            *map(dataclasses.astuple, comparison.tests),
        ],
        _ANIMALS: [
            ["animal", "condition", "source", *names],
            *(
                [one.animal, one.condition, one.source, *map(one.measures.get, names)]
                for one in comparison.recordings
            ),
        ],
    }
    earlier = [
        out / _AGREEMENT,
        out / FIGURE,
        out / PAGE,
        *out.glob(f"figures/{FIGURE_PREFIX}*.svg"),
    ]
    for path in earlier:  # those of an earlier comparison would pass for this one's
        with creating(path):
            path.unlink(missing_ok=True)
    if comparison.agreement:
        rows = map(dataclasses.astuple, comparison.agreement)
        tables[_AGREEMENT] = [column_names(Agreement), *rows]
    for name, lines in tables.items():
        with creating(out / name):
            (out / name).write_text("".join(map(csv_line, lines)), "utf-8", newline="")
    with creating(out / _WHOLE):
        write_json(out / _WHOLE, comparison)
