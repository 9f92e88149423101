"""The jobs that go from files to files: analyse, describe and simulate."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import InputError
from drivers.files.npy import write_npy
from drivers.files.opening import open_recording
from drivers.files.recorded import read_log
from dsp.updown.approach import Curves, pool
from monitor.engine import Engine
from monitor.output import OutputFolder, creating, csv_line, json_ready, write_json
from monitor.protocol import DrivenSource
from monitor.settings import Settings
from monitor.sources import open_source

Progress = Callable[[float], object]  # takes the share that is done


def require_end(engine: Engine) -> None:
    protocol = engine.settings.protocol
    driven = isinstance(engine.source, DrivenSource) and not engine.info.live
    by_trials = driven and protocol.trials and protocol.step_pa
    if engine.end is None and not by_trials:
        raise InputError(f"{engine.info.name} never ends. Give it a --duration.")


def analyze_file(spec: str, settings: Settings, out: Path, progress: Progress) -> dict[str, Any]:
    """Write one input's output files, in constant memory, and return its summary."""
    with closing(Engine.open(spec, settings)) as engine:
        require_end(engine)
        with OutputFolder(out, engine) as folder:
            for update in engine:
                folder.write(update)
                progress(update.time_s * engine.info.rate_hz / engine.end if engine.end else 0.0)
    return folder.summary


def analyze_batch(
    specs: Sequence[str], settings: Settings, out: Path, progress: Progress
) -> Iterator[dict[str, Any] | InputError]:
    """A folder for each input, and batch.csv. A bad input is reported, and the rest go on."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        table = (out / "batch.csv").open("w", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(
            f"Cannot write to {error.filename} ({error.strerror}). Choose another --out."
        ) from error
    approaches: list[dict[str, Any]] = []
    with table:
        columns = ["file", "folder", "watch", "samples", "lost_samples", "spikes", "error"]
        table.write(csv_line(columns))
        for done, (spec, name) in enumerate(zip(specs, _folder_names(specs), strict=True)):

            def overall(share: float, done: int = done) -> None:
                progress((done + share) / len(specs))

            try:
                summary = analyze_file(spec, settings, out / name, overall)
            except InputError as error:
                table.write(csv_line([spec, "", "", "", "", "", str(error)]))
                yield error
                continue
            counts = [
                summary["samples"],
                summary["lost_samples"],
                summary["events"].get("spike", 0),
            ]
            table.write(csv_line([spec, name, summary["settings"]["watch"], *counts, ""]))
            approaches += filter(None, [summary["results"].get("approach")])
            yield summary
    (out / "pooled.json").unlink(missing_ok=True)
    if approaches:
        write_json(out / "pooled.json", _pooled(approaches))


def _pooled(approaches: list[dict[str, Any]]) -> dict[str, Any]:
    """The approach to an Up state over all the cells that had ten onsets."""
    cells = [
        (a["onsets"], np.array(a["time_s"]), Curves(*np.array(list(a["curves"].values()), float)))
        for a in approaches
    ]
    time_s, curves = pool(cells)
    onsets = sum(cell[0] for cell in cells)
    approach = {"cells": len(cells), "onsets": onsets, "time_s": time_s, "curves": curves}
    return {"format_version": 1, "approach": approach}


def _folder_names(specs: Sequence[str]) -> list[str]:
    """Each input's stem, numbered where two would be one folder on Windows."""
    names: dict[str, str] = {}
    for spec in specs:
        name = stem = Path(spec).stem.replace(":", "-")
        copy = 1
        while name.casefold() in names:
            copy += 1
            name = f"{stem}-{copy}"
        names[name.casefold()] = name
    return list(names.values())


def describe(path: Path, settings: Settings) -> dict[str, Any]:
    recording = open_recording(path, settings.rate_hz, settings.units)
    rate_hz = recording.rate_hz
    entries = [
        {"name": c.name, "unit": c.unit or None, "rate_hz": rate_hz, "samples": recording.samples}
        for c in recording.channels
    ]
    recorded = sum(not channel.command for channel in recording.channels)
    return {
        "file": str(path),
        "channels": entries[:recorded],
        "command": entries[recorded] if len(entries) > recorded else None,
        "segments": [
            {"start_s": segment.start / rate_hz, "duration_s": segment.samples / rate_hz}
            for segment in recording.segments
        ],
        "notes": [*recording.notes, *(_logged_notes(path) if path.is_dir() else [])],
    }


def _logged_notes(folder: Path) -> list[str]:
    entries = (entry for entry in read_log(folder) if entry.get("kind") in ("note", "alarm"))
    return [f"{entry['time_s']:.1f} s: {entry['text']}" for entry in entries]


def simulate(model: str, settings: Settings, out: Path) -> tuple[float, float]:
    """Save a simulator's stream: one trial, unless told how long. Return its seconds and rate."""
    if out.suffix.lower() != ".npy":
        raise InputError(f"simulate writes NumPy files, not {out.name}. End --out with .npy.")
    if settings.duration_s is None:
        settings = settings.over({"protocol": {"trials": 1}})
    opened = open_source(f"sim:{model.removeprefix('sim:')}", settings)
    with closing(Engine(opened.source, opened.settings)) as engine:
        require_end(engine)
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
            samples = write_npy(
                out, engine.info, iter(lambda: engine.read(engine.block), None), facts
            )
    return samples / engine.info.rate_hz, engine.info.rate_hz
