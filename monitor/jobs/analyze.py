"""Analyses files, from end to end."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import InputError
from dsp.updown.approach import Curves, pool
from monitor.engine import Engine
from monitor.output import OutputFolder, csv_line, write_json
from monitor.settings import Settings

Progress = Callable[[float], object]  # takes the share that is done


def analyze_file(spec: str, settings: Settings, out: Path, progress: Progress) -> dict[str, Any]:
    """Write one input's output files, in constant memory, and return its summary."""
    with closing(Engine.open(spec, settings)) as engine:
        engine.require_end()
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
