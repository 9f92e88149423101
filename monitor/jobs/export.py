"""Writes a recording as .npy or .csv, on an unbroken time axis."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from drivers.base import Block, StreamInfo
from drivers.errors import InputError
from drivers.files.npy import write_npy
from drivers.files.opening import open_recording
from drivers.files.replay import Replay
from monitor.output import creating, csv_line
from monitor.settings import Settings

_BLOCK_VALUES = 1 << 18


def _filled(replay: Replay, columns: list[int]) -> Iterator[Block]:
    """From index 0, with NaN for lost samples and for pauses."""
    size, end = max(1, _BLOCK_VALUES // len(replay.info.channels)), 0
    while block := replay.read(size):
        for start in range(end, block.start, size):
            yield Block(start, np.full((min(size, block.start - start), len(columns)), np.nan))
        yield Block(block.start, block.samples[:, columns])
        end = block.stop


def export(path: Path, out: Path, settings: Settings, with_command: bool) -> StreamInfo:
    """Return what was written."""
    if out.suffix.lower() not in (".npy", ".csv"):
        raise InputError(f"export writes .npy or .csv, not {out.name}. Change --out.")
    if out.resolve() == path.resolve():
        raise InputError(f"Exporting to {out} would overwrite the input. Choose another --out.")
    replay = Replay(open_recording(path, settings.rate_hz, settings.units))
    every = replay.info.channels
    columns = [k for k, channel in enumerate(every) if with_command or not channel.command]
    notes = ("The current command is left out; --with-command adds it.",) * (
        len(columns) < len(every)
    )
    info = StreamInfo(
        out.name,
        replay.info.rate_hz,
        tuple(every[k] for k in columns),
        replay.info.end,
        replay.info.notes + notes,
    )
    with creating(out):
        if out.suffix.lower() == ".npy":
            write_npy(out, info, _filled(replay, columns), dict)
        else:
            _write_csv(out, info, _filled(replay, columns))
    return info


def _write_csv(out: Path, info: StreamInfo, blocks: Iterator[Block]) -> None:
    with out.open("w", encoding="utf-8", newline="") as file:
        file.write(
            csv_line(
                ["time_s", *(f"{c.name} ({c.unit})" if c.unit else c.name for c in info.channels)]
            )
        )
        for block in blocks:
            rows = np.column_stack(
                [np.arange(block.start, block.stop) / info.rate_hz, block.samples]
            )
            lines = (
                ",".join(map(repr, row)) + "\n" for row in rows.tolist()
            )  # repr loses no digit
            file.write("".join(lines).replace("nan", "NaN"))
