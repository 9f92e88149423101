"""Runs a comparison, and writes it down."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import InputError
from monitor.choosing import is_chosen
from monitor.jobs.compare.agreement import Agreement, CheckedForecast
from monitor.jobs.compare.family import (
    LEVEL,
    ComparisonTests,
    Family,
    measure_names,
    measure_table,
)
from monitor.jobs.compare.findings import SUMMARY
from monitor.jobs.compare.inputs import Input
from monitor.jobs.compare.outcome import FILES, Animal, Comparison, write
from monitor.jobs.compare.tested import TestedLevels
from monitor.jobs.retrospective import RETROSPECTIVE
from monitor.output import creating
from monitor.own_inputs import protect_inputs, protect_stimuli
from monitor.results.result import Retrospective
from monitor.results.storing import json_ready
from monitor.settings import Settings
from monitor.watches import descriptor_of

BETWEEN = "B against A"


def compare(
    conditions: list[list[Input]],
    settings: Settings,
    out: Path | None = None,
    config: Path | None = None,
    loaded: Callable[[], object] = lambda: None,
) -> Comparison:
    """Test condition B against A, with their animals in one order, and write the files to `out`.

    A watch that has tests or forecasts within a condition can do with one. `loaded` is called for
    each input.
    """
    if is_chosen(settings) and any(one.analysed for each in conditions for one in each):
        raise InputError(
            "--start, --stages and --hypnogram cannot choose from results that analyze has already "
            "written. Compare the recordings themselves, or give those options to analyze."
        )
    if out:
        _protect(conditions, settings, out, config)
    results: dict[str, list[Retrospective]] = {}
    checked: dict[str, list[CheckedForecast]] = {}
    recordings, so_far = [], []
    for letter, condition in zip("AB", conditions, strict=False):
        for number, one in enumerate(condition, 1):
            found = one.load(settings)
            tests: ComparisonTests[Any] = descriptor_of(found.watch).load("comparison")
            if len(conditions) == 1 and not (tests.within or tests.forecast):
                raise InputError(f"The {found.watch} watch needs two conditions. Give a second.")
            so_far.append((one, found))
            _require_alike(so_far, settings.watch)
            results.setdefault(letter, []).append(found)
            numbers = found.measures
            if tests.forecast and (forecast := tests.forecast(found)):
                checked.setdefault(letter, []).append(forecast)
                numbers = numbers | json_ready(forecast) | {"measured_pA": forecast.measured_pa}
            recordings.append(Animal(number, letter, str(one), numbers))
            loaded()
    notes = _notes_of(results)
    families = [_between(tests, results["A"], results["B"], notes)] if "B" in results else []
    if tests.within:
        for letter, each in results.items():
            families.append(Family(f"within {letter}", notes, tests.subject))
            tests.within(families[-1], each)
    rows = [row for family in families for row in family.rows()]
    if not (rows or checked):
        raise InputError(f"Nothing could be tested. {' '.join(notes[:1])}".strip())
    agreement = [Agreement.of(letter, each) for letter, each in checked.items()]
    tested = {family.name: family.tested for family in families}
    more: dict[str, Any] = {"subject": tests.subject, "agreement": agreement, "_tested": tested}
    comparison = Comparison(found.watch, LEVEL, rows, notes, recordings, **more)
    if out:
        write(comparison, out)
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
) -> Family:
    family, names = Family(BETWEEN, notes, tests.subject), measure_names(first + second)
    values = np.stack([measure_table(first, names), measure_table(second, names)], axis=-1)
    for k, name in enumerate(names):
        in_a, in_b = np.isfinite(values[:, k]).any(axis=0)
        if in_a != in_b:
            family.leave_out(name, f"no {tests.subject} has it in {'B' if in_a else 'A'}")
        elif (kept := family.complete(name, values[:, k])) is not None:
            family.add_pairs(TestedLevels(name, "AB", kept), normalise=tests.normalise)
    if tests.between:
        tests.between(family, list(zip(first, second, strict=True)))
    return family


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
    specs: list[str | Path] = [one.spec for one in inputs if not one.analysed]
    for name in (RETROSPECTIVE, SUMMARY):
        specs += [Path(one.spec, name) for one in inputs if one.analysed]
    outputs = [out / name for name in FILES]
    protect_inputs(specs, settings, outputs, config)
    protect_stimuli(outputs)
    with creating(outputs[0]):
        pass
