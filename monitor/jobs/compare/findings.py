"""Gets one input's findings: from a retrospective analysis, or from the watch's own result."""

import json
from contextlib import closing
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from monitor.engine import Engine
from monitor.jobs.compare.family import ComparisonTests
from monitor.jobs.result import result_of
from monitor.jobs.retrospective import RETROSPECTIVE, retrospective_of, stored_retrospective
from monitor.results.result import Retrospective
from monitor.results.summary import Summary, stored_summary
from monitor.settings import Settings
from monitor.watches import BUILT_IN, WATCHES, descriptor_of

SUMMARY = "summary.json"
SIMULATED_S = 300.0  # as long as the recordings of Valencia et al.
_COMPARABLE = [name for name, watch in BUILT_IN.items() if watch.comparison]


def tests_of(watch: str | None) -> ComparisonTests[Any] | None:
    return descriptor_of(watch).load("comparison") if watch and watch in WATCHES else None


def simulators_watch(spec: str) -> str | None:
    with closing(Engine.open(spec, Settings())) as engine:
        return engine.settings.watch


def stored_watch(folder: Path) -> str | None:
    """The watch that wrote a folder's summary, if there is one to read."""
    try:
        return str(_summary_in(folder)["settings"]["watch"])
    except (InputError, KeyError, TypeError):
        return None


def of_recording(spec: str, settings: Settings) -> Retrospective:
    tests = tests_of(settings.watch)
    if settings.watch and not tests:
        descriptor_of(settings.watch)  # names a watch that does not exist
        raise InputError(
            f"The {settings.watch} watch has nothing to compare. Use --watch "
            f"{' or '.join(_COMPARABLE)}."
        )
    if not (tests and tests.from_result):
        return retrospective_of(spec, settings)
    return tests.from_result(result_of(spec, settings))


def of_simulator(spec: str, seed: int, settings: Settings) -> Retrospective:
    watch = settings.watch or simulators_watch(spec)
    if (tests := tests_of(watch)) and tests.simulated:
        settings = settings.over({**tests.simulated, "watch": watch})
    else:
        settings = settings.over({"duration_s": SIMULATED_S})
    return of_recording(spec, settings.completed({"seed": seed}))


def of_output(folder: Path) -> Retrospective:
    """From a folder that `analyze` wrote."""
    tests = tests_of(stored_watch(folder))
    if not (tests and tests.from_result):
        if (folder / SUMMARY).exists() and not (folder / RETROSPECTIVE).exists():
            _summary_in(folder)  # a damaged summary may be why its watch is unknown
        return stored_retrospective(folder)
    stored, path = _summary_in(folder), folder / SUMMARY
    if stored.get("format_version") != Summary.format_version:
        raise InputError(f"{path} is from another version of brinkwatch. Run analyze again.")
    try:
        return tests.from_result(stored_summary(stored).results)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is not a result of analyze. Run analyze again.") from error


def _summary_in(folder: Path) -> Any:
    try:
        return json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(
            f"{folder / SUMMARY} cannot be read ({error}). Run analyze again."
        ) from error
