"""Runs a comparison, and writes it down."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from drivers.errors import InputError
from dsp.statistics.paired import normalised_t
from monitor.jobs.compare.family import (
    LEVEL,
    ComparisonRow,
    ComparisonTests,
    Family,
    measure_names,
    measure_table,
)
from monitor.jobs.compare.inputs import Input
from monitor.jobs.retrospective import RETROSPECTIVE
from monitor.output import creating
from monitor.own_inputs import protect_inputs, protect_stimuli
from monitor.results.frames import dataframe_of_rows
from monitor.results.result import Conclusions, Retrospective
from monitor.results.storing import column_names, csv_line, write_json
from monitor.settings import Settings
from monitor.watches import descriptor_of

if TYPE_CHECKING:
    from pandas import DataFrame

BETWEEN = "B against A"
_WHOLE, _TESTS, _ANIMALS = "compare.json", "compare.csv", "animals.csv"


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
    """

    watch: str
    level: float
    tests: list[ComparisonRow]
    notes: list[str]
    recordings: list[Animal]
    format_version: int = 1

    def families(self) -> list[list[ComparisonRow]]:
        """The tests, in the groups that are corrected together."""
        return [list(rows) for _, rows in groupby(self.tests, lambda row: row.family)]

    def sentences(self) -> list[str]:
        said = []
        for rows in self.families():
            found = ", ".join(dict.fromkeys(row.measure for row in rows if row.differs))
            verdict = f"differences (*) in {found}" if found else "no difference was found"
            family = rows[0].family[0].upper() + rows[0].family[1:]
            said.append(f"{family}, at {self.level:.0%} for all these tests together: {verdict}.")
        return said

    def to_dataframe(self) -> "DataFrame":
        """The tests, with the columns of compare.csv."""
        return dataframe_of_rows(self.tests, ComparisonRow)


def compare(
    conditions: list[list[Input]],
    settings: Settings,
    out: Path | None = None,
    config: Path | None = None,
    loaded: Callable[[], object] = lambda: None,
) -> Comparison:
    """Test condition B against A, with their animals in one order, and write the files to `out`.

    A watch that has tests within a condition can do with one. `loaded` is called for each input.
    """
    if out:
        _protect(conditions, settings, out, config)
    results: dict[str, list[Retrospective]] = {}
    recordings, so_far = [], []
    for letter, condition in zip("AB", conditions, strict=False):
        for number, one in enumerate(condition, 1):
            found = one.load(settings)
            tests: ComparisonTests[Any] = descriptor_of(found.watch).load("comparison")
            if len(conditions) == 1 and not tests.within:
                raise InputError(f"The {found.watch} watch needs two conditions. Give a second.")
            so_far.append((one, found))
            _require_alike(so_far, settings.watch)
            results.setdefault(letter, []).append(found)
            recordings.append(Animal(number, letter, str(one), found.measures))
            loaded()
    notes = _notes_of(results)
    rows = _between(tests, results["A"], results["B"], notes) if "B" in results else []
    if tests.within:
        for letter, each in results.items():
            tests.within(family := Family(f"within {letter}", notes), each)
            rows += family.rows()
    if not rows:
        raise InputError(f"Nothing could be tested. {' '.join(notes[:1])}".strip())
    comparison = Comparison(found.watch, LEVEL, rows, notes, recordings)
    if out:
        _write(comparison, out)
    return comparison


def _require_alike(loaded: list[tuple[Input, Retrospective]], watch: str | None) -> None:
    """The newest must match the others: other watches, bands or units cannot be compared."""
    (first_input, first), (one, found) = loaded[0], loaded[-1]
    if watch not in (None, first.watch):
        raise InputError(f"{first_input} was analysed with --watch {first.watch}, not {watch}.")
    for both, what, remedy in (
        ((first.watch, found.watch), "watches", "Analyse all with one --watch."),
        ((first.unit, found.unit), "units", "Give --units, or choose another --channel."),
    ):
        if both[0] != both[1]:
            named = " and ".join(value or "unknown" for value in both)
            raise InputError(f"{first_input} and {one} have the {what} {named}. {remedy}")
    for name, choice in found.choices().items():
        if any(earlier.choices().get(name, choice) != choice for _, earlier in loaded):
            raise InputError(
                f"{one} was analysed with another {name} than the inputs before it. Analyse all "
                "with one --config."
            )


def _between(
    tests: ComparisonTests[Any],
    first: list[Retrospective],
    second: list[Retrospective],
    notes: list[str],
) -> list[ComparisonRow]:
    family, names = Family(BETWEEN, notes), measure_names(first + second)
    values = np.stack([measure_table(first, names), measure_table(second, names)], axis=-1)
    for k, name in enumerate(names):
        if (kept := family.complete(name, values[:, k])) is not None:
            means = kept.mean(axis=0).tolist()
            family.add(name, "normalised t", normalised_t(kept), len(kept), means)
    if tests.between:
        tests.between(family, list(zip(first, second, strict=True)))
    return family.rows()


def _notes_of(results: dict[str, list[Retrospective]]) -> list[str]:
    """Each of the analyses' own notes once, with the recordings that it is about."""
    about: dict[str, list[str]] = {}
    for letter, each in results.items():
        for number, found in enumerate(each, 1):
            for note in found.notes or ():
                about.setdefault(note, []).append(f"{letter}{number}")
    count = sum(map(len, results.values()))
    return [f"{'All' if len(who) == count else ' '.join(who)}: {n}" for n, who in about.items()]


def _protect(
    conditions: list[list[Input]], settings: Settings, out: Path, config: Path | None
) -> None:
    """Refuse an `out` that cannot be written, or holds an input, before the long wait."""
    inputs = [one for condition in conditions for one in condition]
    specs = [Path(one.spec, RETROSPECTIVE) if one.analysed else one.spec for one in inputs]
    outputs = [out / name for name in (_WHOLE, _TESTS, _ANIMALS)]
    protect_inputs(specs, settings, outputs, config)
    protect_stimuli(outputs)
    with creating(outputs[0]):
        pass


def _write(comparison: Comparison, out: Path) -> None:
    """compare.json, compare.csv with the tests, and animals.csv with the numbers behind them."""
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
    for name, lines in tables.items():
        with creating(out / name):
            (out / name).write_text("".join(map(csv_line, lines)), "utf-8", newline="")
    with creating(out / _WHOLE):
        write_json(out / _WHOLE, comparison)
