"""`learn`: runs a watch over a lab's earlier files, and writes down what it draws from them."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from monitor.engine import Engine
from monitor.output import creating
from monitor.own_inputs import protect_inputs, protect_stimuli
from monitor.results.result import Result
from monitor.results.storing import write_json
from monitor.settings import Settings
from monitor.watches import BUILT_IN


@dataclass(frozen=True)
class Lesson:
    """What is `stored`, the same in `sentences`, and the inputs that did not count.

    `notes` name those that showed nothing, and `errors` those that could not be read.
    """

    stored: Any
    sentences: list[str]
    notes: list[str]
    errors: list[str] = field(default_factory=list)


def learn_from(
    specs: Sequence[str],
    settings: Settings,
    out: Path,
    config: Path | None = None,
    loaded: Callable[[], object] = lambda: None,
) -> Lesson:
    """An input that cannot be read does not stop the others. `loaded` is called for each."""
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out a file, such as {out / 'cells.json'}.")
    protect_inputs(specs, settings, [out], config)
    protect_stimuli([out])
    name, descriptor = next((name, watch) for name, watch in BUILT_IN.items() if watch.learn)
    settings, results, errors = settings.completed({"watch": name}), {}, []
    for spec in dict.fromkeys(specs):
        try:
            results[spec] = _result_of(spec, settings)
        except InputError as error:
            errors.append(f"{spec} was left out: {error}")
            if not results and len(errors) == len(set(specs)):
                raise
        loaded()
    lesson: Lesson = descriptor.load("learn")(results)
    with creating(out):
        write_json(out, lesson.stored)
    return replace(lesson, errors=errors)


def _result_of(spec: str, settings: Settings) -> Result:
    with closing(Engine.open(spec, settings)) as engine:
        if engine.info.live:
            raise InputError(f"{spec} is a device. Record it first, and learn from the recording.")
        engine.require_end()
        for _ in engine:
            pass
    return engine.summary().results
