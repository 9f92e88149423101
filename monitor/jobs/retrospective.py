"""Reads an input again, for the analyses that need the future."""

import json
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from drivers.base import Block, StreamInfo
from drivers.errors import InputError
from monitor.choosing import USED
from monitor.engine import Engine
from monitor.results.result import Result, Retrospective
from monitor.results.storing import from_json, json_ready, write_json
from monitor.settings import Settings
from monitor.sources import SourceSpec
from monitor.watches import BUILT_IN, WATCHES, descriptor_of
from monitor.watches.choice import watch_name

RETROSPECTIVE = "retrospective.json"
_FORMAT_VERSION = 1
_ABLE = [name for name, watch in BUILT_IN.items() if watch.retrospective]
_USE_ANOTHER = f"--watch {' or '.join(_ABLE)}"


@dataclass(frozen=True)
class SecondReading:
    """What it takes to read an engine's input again, with the settings that it ended with."""

    spec: SourceSpec
    info: StreamInfo
    asked: Settings
    used: Settings

    @classmethod
    def of(cls, spec: SourceSpec, engine: Engine) -> "SecondReading":
        # A dry run changes no sample, and would only slow the reading.
        asked = engine.asked if engine.loop.output else engine.asked.completed({"triggers": ()})
        return cls(spec, engine.info, asked, engine.settings)

    def look_back(self) -> Retrospective | None:
        """None if the watch has no such analysis, or the source was a device."""
        analysis = descriptor_of(self.used.watch).load("retrospective")
        if not analysis or self.info.live:
            return None
        found: Retrospective = analysis(self.info, self.used, self._blocks)
        found.notes[:0] = [note for note in self.info.notes if note.startswith(USED)]
        return found

    def complete(self, result: Result, out: Path | None = None) -> Result:
        """The result with its retrospective analysis, which is also written to the folder `out`."""
        if (found := result.retrospective or self.look_back()) and out:
            head = {"format_version": _FORMAT_VERSION, "watch": self.used.watch}
            write_json(out / RETROSPECTIVE, head | json_ready(found))
        return replace(result, retrospective=found)

    def _blocks(self) -> Iterator[Block]:
        with closing(Engine.open(self.spec, self.asked)) as engine:
            yield from engine.blocks()


def retrospective_of(spec: SourceSpec, settings: Settings) -> Retrospective:
    """Without the live watch. If none is named, one that has such an analysis is chosen."""
    with closing(Engine.open(spec, settings)) as engine:
        reading, watch = SecondReading.of(spec, engine), engine.settings.watch
        if engine.info.live:
            raise InputError(f"{engine.info.name} is a device. Record it first.")
        engine.require_end()
    if found := reading.look_back():
        return found
    if settings.watch is None:
        best = watch_name(engine.info, settings, _ABLE)
        return retrospective_of(spec, settings.over({"watch": best}))
    raise InputError(f"The {watch} watch has no retrospective analysis. Use {_USE_ANOTHER}.")


def stored_retrospective(folder: Path) -> Retrospective:
    path = folder / RETROSPECTIVE
    again = f"Run analyze again, with {_USE_ANOTHER} and without --no-retrospective."
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
    except FileNotFoundError:
        raise InputError(f"{folder} has no {path.name}. {again}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}). {again}") from error
    foreign = InputError(f"{path} is not a result of analyze. {again}")
    if not isinstance(stored, dict) or not {"format_version", "watch", "measures"} <= stored.keys():
        raise foreign
    if stored["format_version"] != _FORMAT_VERSION or str(stored["watch"]) not in WATCHES:
        raise InputError(f"{path} is from another version of brinkwatch. {again}")
    if not descriptor_of(stored["watch"]).retrospective:
        raise foreign
    try:
        return from_json(descriptor_of(stored["watch"]).load("comparison").findings_type, stored)
    except (TypeError, ValueError, AttributeError) as error:
        raise foreign from error
