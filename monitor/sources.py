"""From what the user names to an open source."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.base import Source
from drivers.errors import InputError, suggestion
from drivers.files.opening import READERS, open_recording
from drivers.files.replay import Replay
from drivers.simulated import SimulatedPopulation, SimulatedRig
from monitor.protocol import DrivenSource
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


SCHEMES: dict[str, Callable[[str, Settings], Opened]] = {"sim": _open_simulator}


def open_source(spec: SourceSpec, settings: Settings) -> Opened:
    """Open an array, a path, or `SCHEME:NAME`."""
    if isinstance(spec, str) and not Path(spec).exists():
        scheme, _, name = spec.partition(":")
        if scheme in SCHEMES:
            return SCHEMES[scheme](name, settings)
        if name and len(scheme) > 1 and scheme.isalpha():  # one letter is a Windows drive
            raise InputError(
                f"There is no kind of source {scheme!r}. Give a file, or one of: "
                + ", ".join(f"{known}:NAME" for known in SCHEMES)
            )
    current_file = None
    if settings.current and Path(settings.current).suffix.lower() in READERS:
        current_file = settings.current
    what = spec if isinstance(spec, np.ndarray) else Path(spec)
    recording = open_recording(what, settings.rate_hz, settings.units, current_file)
    return Opened(Replay(recording), settings)
