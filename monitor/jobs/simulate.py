"""Saves a simulation."""

from contextlib import closing
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.files.npy import sidecar, write_npy
from monitor.engine import Engine
from monitor.loop.drive.driven import DrivenSource
from monitor.output import creating
from monitor.own_inputs import protect_inputs, protect_stimuli
from monitor.results.storing import json_ready
from monitor.settings import Settings
from monitor.sources import open_source


def simulate(
    model: str, settings: Settings, out: Path, config: Path | None = None
) -> tuple[float, float]:
    """Save a simulator's stream: one trial, unless told how long. Return its seconds and rate."""
    if out.suffix.lower() != ".npy":
        raise InputError(f"simulate writes NumPy files, not {out.name}. End --out with .npy.")
    spec, outputs = f"sim:{model.removeprefix('sim:')}", [out, sidecar(out)]
    protect_inputs([spec], settings, outputs, config)
    protect_stimuli(outputs)
    if settings.duration_s is None:
        settings = settings.over({"protocol": {"trials": 1}})
    opened = open_source(spec, settings)
    with closing(Engine(opened.source, opened.settings)) as engine:
        engine.require_end()
        table = "protocol" if isinstance(engine.source, DrivenSource) else "sweep"

        def facts() -> dict[str, Any]:
            used = getattr(engine.settings, table).model_dump(mode="json")
            return {
                "model": model,
                "seed": settings.seed,
                table: used,
                "truth": json_ready(opened.truth),
            }

        with creating(out):
            samples = write_npy(out, engine.info, engine.blocks(), facts)
    return samples / engine.info.rate_hz, engine.info.rate_hz
