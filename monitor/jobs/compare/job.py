"""Runs a comparison, and writes it down."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import InputError
from dsp.statistics.paired import normalised_t
from monitor.jobs.analyze import RETROSPECTIVE
from monitor.jobs.compare import laminar, rhythm
from monitor.jobs.compare.family import LEVEL, Family, Row
from monitor.jobs.compare.inputs import Input
from monitor.jobs.compare.loading import Found, load, measure_names, require_alike, table
from monitor.output import creating, csv_line, write_json
from monitor.own_inputs import protect_all_inputs, protect_stimuli
from monitor.settings import Settings

BETWEEN = "B against A"
_WHOLE, _TESTS, _ANIMALS = "compare.json", "compare.csv", "animals.csv"


@dataclass(frozen=True)
class Animal:
    """One recording's single numbers."""

    animal: int
    condition: str
    source: str
    measures: dict[str, float | None]


@dataclass(frozen=True)
class Comparison:
    """Chance passes any test of a family at most `level` of the time."""

    watch: str
    level: float
    tests: list[Row]
    notes: list[str]
    recordings: list[Animal]
    format_version: int = 1


def compare(
    conditions: list[list[Input]], settings: Settings, loaded: Callable[[], object] = lambda: None
) -> Comparison:
    """Of two conditions, A and B, with their animals in one order. `laminar` can do with one."""
    results: dict[str, list[Found]] = {}
    recordings, inputs = [], []
    for letter, condition in zip("AB", conditions, strict=False):
        for number, one in enumerate(condition, 1):
            found = load(one, settings)
            if len(conditions) == 1 and found["watch"] != "laminar":
                raise InputError(f"The {found['watch']} watch needs two conditions. Give a second.")
            results.setdefault(letter, []).append(found)
            inputs.append(one)
            require_alike(inputs, [r for each in results.values() for r in each], settings.watch)
            recordings.append(Animal(number, letter, str(one), found["measures"]))
            loaded()
    notes = _notes_of(results)
    watch, rows = results["A"][0]["watch"], []
    if "B" in results:
        rows += _between(watch, results["A"], results["B"], notes)
    for letter, each in results.items() if watch == "laminar" else ():
        family = Family(f"within {letter}", notes)
        laminar.add_tests(family, each)
        rows += family.rows()
    if not rows:
        raise InputError(f"Nothing could be tested. {' '.join(notes[:1])}".strip())
    return Comparison(watch, LEVEL, rows, notes, recordings)


def _between(watch: str, first: list[Found], second: list[Found], notes: list[str]) -> list[Row]:
    family, names = Family(BETWEEN, notes), measure_names(first + second)
    values = np.stack([table(first, names), table(second, names)], axis=-1)
    for k, name in enumerate(names):
        if (kept := family.complete(name, values[:, k])) is not None:
            means = kept.mean(axis=0).tolist()
            family.add(name, "normalised t", normalised_t(kept), len(kept), means)
    if watch == "rhythm":
        rhythm.add_tests(family, list(zip(first, second, strict=True)))
    return family.rows()


def _notes_of(results: dict[str, list[Found]]) -> list[str]:
    """Each of the analyses' own notes once, with the recordings that it is about."""
    about: dict[str, list[str]] = {}
    for letter, each in results.items():
        for number, found in enumerate(each, 1):
            for note in found.get("notes", ()):
                about.setdefault(note, []).append(f"{letter}{number}")
    count = sum(map(len, results.values()))
    return [f"{'All' if len(who) == count else ' '.join(who)}: {n}" for n, who in about.items()]


def protect_compared(
    conditions: list[list[Input]], settings: Settings, out: Path, config: Path | None
) -> None:
    """Refuse an `out` in which `write` would replace something that the comparison reads."""
    inputs = [one for condition in conditions for one in condition]
    specs = [Path(one.spec, RETROSPECTIVE) if one.analysed else one.spec for one in inputs]
    outputs = [out / name for name in (_WHOLE, _TESTS, _ANIMALS)]
    protect_all_inputs(specs, settings, outputs, config)
    protect_stimuli(outputs)


def write(comparison: Comparison, out: Path) -> None:
    """compare.json, compare.csv with the tests, and animals.csv with the numbers behind them."""
    names = list(dict.fromkeys(name for one in comparison.recordings for name in one.measures))
    tables: dict[str, list[Any]] = {
        _TESTS: [
            [field.name for field in dataclasses.fields(Row)],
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
