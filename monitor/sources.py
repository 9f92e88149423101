"""From what the user names to an open source."""

import dataclasses
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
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
from monitor.protocol import DrivenSource
from monitor.rig import DEVICES, open_device
from monitor.settings import Settings
from simulators.catalogue import MODELS
from simulators.populations.population import Population

SourceSpec = str | os.PathLike[str] | NDArray[Any]


@dataclass(frozen=True)
class Opened:
    """A source, the settings as it completed them, and a simulator's ground truth."""

    source: Source
    settings: Settings
    truth: Any = None


def _open_simulator(name: str, settings: Settings) -> Opened:
    if name not in MODELS:
        raise InputError(f"There is no simulator {name!r}. {suggestion(name, MODELS)}")
    entry = MODELS[name]
    settings = settings.over(entry.settings)
    sweep = (settings.sweep.length_s, settings.sweep.hold) if entry.sweeps else ()
    model = entry.build(settings.seed, *sweep)
    if settings.rate_hz not in (None, model.rate_hz):
        raise InputError(f"sim:{name} runs at {model.rate_hz:g} Hz. Leave --rate out.")
    if isinstance(model, Population):
        return Opened(SimulatedPopulation(f"sim:{name}", model), settings, model.truth)
    rig = SimulatedRig(f"sim:{name}", model)
    driven = DrivenSource(rig, rig, settings.protocol, 0, settings.spike_level_mv)
    return Opened(driven, settings, model.truth)


def _open_device(kind: str, name: str, settings: Settings) -> Opened:
    if not name:
        raise InputError(f"{kind}: needs a name after the colon. See `brinkwatch devices`.")
    return Opened(*open_device(kind, name, settings))


SCHEMES: dict[str, Callable[[str, Settings], Opened]] = {
    "sim": _open_simulator,
    **{kind: partial(_open_device, kind) for kind in DEVICES},
}
# What a recording keeps of its run's settings, so that a replay gives the same results.
_REPLAYED = (
    "watch", "channels", "current", "window_s", "lag_s", "hop_s", "detrend", "horizon_s",
    "mains_hz", "highpass_hz", "lowpass_hz", "spike_level_mv", "threshold", "updown", "trend",
    "laminar", "rhythm",
)  # fmt: skip


def _as_recorded(folder: Path, settings: Settings) -> Settings:
    header = recorded.read_header(folder)
    asked = {key: value for key, value in header.get("asked", {}).items() if key in _REPLAYED}
    if names_a_file(asked.get("current")):
        del asked["current"]  # that file is now the recording's command channel
    if settings.watch not in (None, header.get("settings", {}).get("watch")):
        asked.pop("channels", None)
    elif (folder / recorded.MODEL).exists():
        asked["model"] = folder / recorded.MODEL
    return settings.over(asked)


def open_source(spec: SourceSpec, settings: Settings) -> Opened:
    """Open an array, a path, or `SCHEME:NAME`."""
    if isinstance(spec, str) and not os.path.exists(spec):  # noqa: PTH110 - Path raises on a colon in Windows
        scheme, _, name = spec.partition(":")
        if scheme in SCHEMES:
            return SCHEMES[scheme](name, settings)
        if name and len(scheme) > 1 and scheme.isalpha():  # one letter is a Windows drive
            raise InputError(
                f"There is no kind of source {scheme!r}. Give a file, or one of: "
                + ", ".join(f"{known}:NAME" for known in SCHEMES)
            )
    what = spec if isinstance(spec, np.ndarray) else Path(spec)
    recording = open_file(what, settings)
    if isinstance(what, Path) and what.is_dir() and recorded.is_recording(what):
        settings = _as_recorded(what, settings)
    if settings.inputs:
        note = "[[inputs]] describes a device, and is not applied to a file."
        recording = dataclasses.replace(recording, notes=(*recording.notes, note))
    return Opened(Replay(recording), settings)
