"""Writes a recording in a format that other programs read."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from drivers.base import StreamInfo
from drivers.errors import InputError
from drivers.files.npy import sidecar
from drivers.files.replay import Replay
from monitor.choosing import chosen_part
from monitor.files import open_file
from monitor.jobs.export.selection import selected
from monitor.output import creating
from monitor.own_inputs import protect_inputs, protect_stimuli
from monitor.settings import Settings

# Extension: (module, function). Each takes a `Selection` and a path, and returns notes.
WRITERS = {
    ".nwb": ("nwb", "write_nwb"),
    ".edf": ("edf", "write_edf"),
    ".csv": ("plain", "write_csv"),
    ".npy": ("plain", "write_array"),
}


def export(
    path: Path, out: Path, settings: Settings, with_command: bool, config: Path | None = None
) -> StreamInfo:
    """Return what was written."""
    suffix = out.suffix.lower()
    if suffix not in WRITERS:
        raise InputError(f"export writes {', '.join(WRITERS)}, not {out.name}. Change --out.")
    outputs = [out, sidecar(out)] if suffix == ".npy" else [out]
    protect_inputs([path], settings, outputs, config)
    protect_stimuli(outputs)
    recording = chosen_part(open_file(path, settings), path, settings)
    selection = selected(path, recording, settings, with_command or suffix == ".nwb")
    module, function = WRITERS[suffix]
    write = getattr(import_module(f"{__name__}.{module}"), function)
    with creating(out), _replacing(out) as draft:
        notes = write(selection, draft)
    info = Replay(selection.recording).info
    return StreamInfo(out.name, info.rate_hz, info.channels, info.end, (*info.notes, *notes))


@contextmanager
def _replacing(out: Path) -> Iterator[Path]:
    """Where to write. It takes the place of `out`, with any sidecar, only once it is whole."""
    # Not tempfile's folder: on Windows, files made in it stay closed to colleagues once moved.
    folder = out.with_name(f".exporting-{uuid.uuid4().hex[:8]}")
    folder.mkdir()
    try:
        yield folder / out.name
        drafts = sorted(folder.iterdir())
        for draft in drafts:
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
        for draft in drafts:
            draft.replace(out.with_name(draft.name))
    finally:
        shutil.rmtree(folder, ignore_errors=True)  # which must not hide why the export failed
