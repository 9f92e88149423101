"""From what the user names to an open source."""

import dataclasses
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.base import Source
from drivers.errors import InputError, suggestion
from drivers.files import recorded
from drivers.files.replay import Replay
from drivers.simulated import SimulatedPopulation, SimulatedRig
from monitor.files import names_a_file, open_file
from monitor.loop.audit import recorded_decisions
from monitor.loop.drive.driven import DrivenSource
from monitor.loop.records import Decision
from monitor.records import Marker
from monitor.rig import DEVICES, OTHER_DEVICES, open_device
from monitor.settings import Settings
from monitor.settings.run import ANALYSIS
from simulators.catalogue import MODELS
from simulators.populations.population import Population

SourceSpec = str | os.PathLike[str] | NDArray[Any]
SCHEMES = ("sim", *DEVICES)
_SIMULATED_PULSE_PA = 50.0


@dataclass(frozen=True)
class Opened:
    """A source, the settings as it completed them, and a simulator's ground truth.

    A recording also brings its run's `decisions`, `markers`, and `changes` of settings by index.
    """

    source: Source
    settings: Settings
    truth: Any = None
    decisions: Sequence[Decision] = ()
    markers: Sequence[Marker] = ()
    changes: Sequence[tuple[int, dict[str, Any]]] = ()


def _open_simulator(name: str, settings: Settings) -> Opened:
    if name not in MODELS:
        raise InputError(f"There is no simulator {name!r}. {suggestion(name, MODELS)}")
    entry = MODELS[name]
    defaults = {k: v for k, v in entry.settings.items() if k != "hold" or not settings.hold.wanted}
    settings = settings.over(defaults).over({"stimulus": {"amplitude_pa": _SIMULATED_PULSE_PA}})
    sweep = (settings.sweep.length_s, settings.sweep.hold) if entry.sweeps else ()
    model = entry.build(settings.seed, *sweep)
    if settings.rate_hz not in (None, model.rate_hz):
        raise InputError(f"sim:{name} runs at {model.rate_hz:g} Hz. Leave --rate out.")
    if isinstance(model, Population):
        return Opened(SimulatedPopulation(f"sim:{name}", model), settings, model.truth)
    rig = SimulatedRig(f"sim:{name}", model)
    return Opened(DrivenSource(rig, rig, settings, 0), settings, model.truth)


def _as_recorded(source: Source, folder: Path, settings: Settings) -> Opened:
    """With its run's settings under the user's, so that a replay gives the same results."""
    header = recorded.read_header(folder)
    asked = {key: value for key, value in header.get("asked", {}).items() if key in ANALYSIS}
    if names_a_file(asked.get("current")):
        del asked["current"]  # that file is now the recording's command channel
    if settings.watch not in (None, header.get("settings", {}).get("watch")):
        asked.pop("channels", None)
    elif (folder / recorded.MODEL).exists():
        asked["model"] = folder / recorded.MODEL
    log, theirs = recorded.read_log(folder), set(ANALYSIS) - settings.model_fields_set
    markers = [Marker(e["time_s"], e["text"]) for e in log if e.get("kind") == "note"]
    changes = [
        (entry["index"], {key: value for key, value in entry["settings"].items() if key in theirs})
        for entry in log
        if entry.get("kind") == "settings" and entry["settings"].keys() & theirs
    ]
    return Opened(source, settings.over(asked), None, recorded_decisions(log), markers, changes)


def open_source(spec: SourceSpec, settings: Settings) -> Opened:
    """Open an array, a path, or `SCHEME:NAME`."""
    if isinstance(spec, str) and not os.path.exists(spec):  # noqa: PTH110 - Path raises on a colon in Windows
        scheme, _, name = spec.partition(":")
        if scheme == "sim":
            return _open_simulator(name, settings)
        if name and (scheme in DEVICES or scheme in OTHER_DEVICES):
            return Opened(*open_device(scheme, name, settings))
        if scheme in DEVICES:
            raise InputError(f"{scheme}: needs a name after the colon. See `brinkwatch devices`.")
        if name and len(scheme) > 1 and scheme.isalpha():  # one letter is a Windows drive
            raise InputError(
                f"There is no kind of source {scheme!r}. Give a file, or one of: "
                + ", ".join(f"{known}:NAME" for known in (*SCHEMES, *OTHER_DEVICES))
            )
    what = spec if isinstance(spec, np.ndarray) else Path(spec)
    recording = open_file(what, settings)
    if settings.inputs:
        note = "[[inputs]] describes a device, and is not applied to a file."
        recording = dataclasses.replace(recording, notes=(*recording.notes, note))
    if isinstance(what, Path) and what.is_dir() and recorded.is_recording(what):
        return _as_recorded(Replay(recording), what, settings)
    return Opened(Replay(recording), settings)
