"""Gets each input's retrospective analysis, as retrospective.json holds it."""

import json
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import InputError
from dsp.compiled import Floats
from monitor.engine import Engine
from monitor.jobs.analyze import RETROSPECTIVE
from monitor.jobs.compare.inputs import Input
from monitor.jobs.retrospective import look_back
from monitor.output import json_ready
from monitor.settings import Settings
from monitor.watches import descriptor_of

Found = dict[str, Any]

SIMULATED_S = 300.0  # as long as the recordings of Valencia et al.


def load(one: Input, settings: Settings) -> Found:
    if one.analysed:
        return _stored(Path(one.spec) / RETROSPECTIVE)
    if one.seed is not None:
        settings = settings.over({"duration_s": SIMULATED_S}).model_copy(update={"seed": one.seed})
    with closing(Engine.open(one.spec, settings)) as engine:
        watch = engine.settings.watch
        if descriptor_of(watch).comparison:
            return {"watch": watch, **json_ready(look_back(one.spec, engine))}
    if settings.watch is None:
        return load(one, settings.over({"watch": "rhythm"}))
    raise InputError(f"The {watch} watch has nothing to compare. Use --watch rhythm or laminar.")


def require_alike(inputs: list[Input], results: list[Found], watch: str | None) -> None:
    """Numbers from other watches, bands or units cannot be set side by side."""
    if watch not in (None, results[0]["watch"]):
        raise InputError(
            f"{inputs[0]} was analysed with --watch {results[0]['watch']}, not {watch}."
        )
    for key, what, remedy in (
        ("watch", "watches", "Analyse all with one --watch."),
        ("unit", "units", "Give --units, or choose another --channel."),
    ):
        for one, result in zip(inputs, results, strict=True):
            if result.get(key) != results[0].get(key):
                both = " and ".join(r.get(key) or "unknown" for r in (results[0], result))
                raise InputError(f"{inputs[0]} and {one} have the {what} {both}. {remedy}")
    bands: dict[str, Any] = {}
    for one, result in zip(inputs, results, strict=True):
        for name, band in result.get("bands_hz", {}).items():
            if bands.setdefault(name, band) != band:
                raise InputError(
                    f"{one} was analysed with another {name} band than the inputs before it. "
                    "Analyse all with one --config."
                )


def measure_names(results: list[Found]) -> list[str]:
    return list(dict.fromkeys(name for found in results for name in found["measures"]))


def table(results: list[Found], names: list[str]) -> Floats:
    """(animals, names), with NaN where an animal lacks a measure."""
    return np.array([[found["measures"].get(name) for name in names] for found in results], float)


def _stored(path: Path) -> Found:
    again = "Run analyze again, with --watch rhythm or laminar and without --no-report."
    try:
        found = json.loads(path.read_text(encoding="utf-8"))
    except FileNotFoundError:
        raise InputError(f"{path.parent} has no {path.name}. {again}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}). {again}") from error
    if not isinstance(found, dict) or not {"format_version", "watch", "measures"} <= found.keys():
        raise InputError(f"{path} is not a result of analyze. {again}")
    if found["format_version"] != 1:
        raise InputError(f"{path} is from another version of brinkwatch. {again}")
    return found
