"""Opens a recording in working units, with whatever the user had to add to it."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.base import Channel
from drivers.errors import InputError
from drivers.files.npy import from_array
from drivers.files.recorded import is_recording, open_recorded
from drivers.files.recording import Recording
from drivers.units import working_unit
from dsp.compiled import Floats

# Extension: (module, function). A reader's library is imported only when it is needed.
READERS = {
    ".abf": ("abf", "open_abf"),
    ".ibw": ("igor", "open_igor"),
    ".mat": ("matlab", "open_matlab"),
    ".npy": ("npy", "open_npy"),
}


def open_recording(
    what: Path | NDArray[Any],
    rate_hz: float | None = None,
    units: Sequence[str] = (),
    current_file: str | None = None,
) -> Recording:
    """`rate_hz` and `units` fill in what the input does not state, and must not contradict it.

    The channel of `current_file` is added as the command, under that name; its unit comes last
    in `units`.
    """
    recording = from_array(what) if isinstance(what, np.ndarray) else _open(what)
    recording = _with_rate(recording, rate_hz)
    if current_file is not None:
        current = _open(Path(current_file))
        current = _with_rate(current, current.rate_hz or recording.rate_hz)
        recording = _with_current(recording, current, current_file)
    return _in_working_units(recording, units)


def _open(path: Path) -> Recording:
    if not path.exists():
        raise InputError(f"{path} does not exist: no such file. Check the path.")
    try:
        recording = _reader(path)(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}). Check its permissions, and that no other "
            "program holds it."
        ) from error
    if not recording.samples:
        raise InputError(f"{path.name} is empty: it holds no samples. Choose another file.")
    return recording


def _reader(path: Path) -> Callable[[Path], Recording]:
    if path.is_dir():
        if not is_recording(path):
            raise InputError(f"{path} is a folder, and no recording. Name a file in it.")
        return open_recorded
    if path.stat().st_size == 0:
        raise InputError(f"{path.name} is empty (0 bytes). Copy it again from the rig.")
    if path.suffix.lower() not in READERS:
        raise InputError(
            f"{path.name} is not in a supported format. Use one of {', '.join(READERS)}."
        )
    module, function = READERS[path.suffix.lower()]
    reader: Callable[[Path], Recording] = getattr(
        import_module(f"drivers.files.{module}"), function
    )
    return reader


def _with_rate(recording: Recording, rate_hz: float | None) -> Recording:
    if not recording.rate_hz:
        if not rate_hz:
            raise InputError(
                f"The sampling rate of {recording.name} is unknown. Give it with --rate HZ."
            )
        return dataclasses.replace(recording, rate_hz=rate_hz)
    if rate_hz and not math.isclose(rate_hz, recording.rate_hz, rel_tol=1e-4):
        raise InputError(
            f"{recording.name} states a rate of {recording.rate_hz:g} Hz, not {rate_hz:g}. "
            "Leave --rate out."
        )
    return recording


def _with_current(recording: Recording, current: Recording, name: str) -> Recording:
    columns = [i for i, c in enumerate(current.channels) if working_unit(c.unit)[0] == "pA"]
    if len(current.channels) > 1 and len(columns) != 1:
        raise InputError(
            f"{current.name} has {len(current.channels)} channels and no single current among "
            "them. Give --current a file with one."
        )
    column, ratio = (columns or [0])[0], current.rate_hz / recording.rate_hz
    if len(current.segments) != len(recording.segments) or any(
        abs(theirs.samples - ours.samples * ratio) > max(1.0, ratio)
        for ours, theirs in zip(recording.segments, current.segments, strict=True)
    ):
        raise InputError(
            f"{current.name} ({current.samples / current.rate_hz:g} s) does not cover the same "
            f"time as {recording.name} ({recording.samples / recording.rate_hz:g} s). "
            "Give --current the file that was recorded with it."
        )
    kept = [i for i, channel in enumerate(recording.channels) if not channel.command]

    def read(segment: int, first: int, last: int) -> Floats:
        rows = (np.arange(first, last) * ratio + 1e-6).astype(int)  # hold the latest sample
        rows = np.minimum(rows, current.segments[segment].samples - 1)
        held = current.read(segment, int(rows[0]), int(rows[-1]) + 1)[rows - rows[0], column]
        return np.column_stack([recording.read(segment, first, last)[:, kept], held])

    command = dataclasses.replace(current.channels[column], name=name, command=True)
    channels = (*(recording.channels[i] for i in kept), command)
    return dataclasses.replace(recording, channels=channels, read=read, notes=())


def _given_units(recording: Recording, units: Sequence[str]) -> list[str]:
    """One unit for each channel, empty where the user gave none."""
    total, recorded = len(recording.channels), sum(not c.command for c in recording.channels)
    if len(units) == 1:
        units = list(units) * recorded
    if units and len(units) not in (total, recorded):
        raise InputError(
            f"--units names {len(units)} units, but {recording.name} has {recorded} channel(s). "
            "Give one unit for each channel, or one for all."
        )
    return [*units, *[""] * (total - len(units))]


def _in_working_units(recording: Recording, units: Sequence[str]) -> Recording:
    channels: list[Channel] = []
    factors, unknown = [], []
    for channel, given in zip(recording.channels, _given_units(recording, units), strict=True):
        unit, factor = working_unit(channel.unit)
        if given and unit not in ("mV", "pA"):
            unit, factor = working_unit(given)
        elif given and working_unit(given) != (unit, factor):
            raise InputError(
                f"Channel {channel.name!r} of {recording.name} states its unit as "
                f"{channel.unit!r}, not {given!r}. Leave --units out, or make it agree."
            )
        if unit not in ("mV", "pA"):
            unknown.append(f"{channel.name} ({unit or 'no unit'})")
        low, high = channel.limits
        channels.append(
            dataclasses.replace(channel, unit=unit, limits=(low * factor, high * factor))
        )
        factors.append(factor)
    scale = None if set(factors) == {1.0} else np.array(factors)

    def read(segment: int, first: int, last: int) -> Floats:
        samples = recording.read(segment, first, last)
        if scale is not None:
            return np.ascontiguousarray(samples * scale, np.float64)
        exact = np.float32 if samples.dtype in (np.float32, np.int16) else np.float64
        return np.require(samples, exact, ["C_CONTIGUOUS", "WRITEABLE"])

    notes = recording.notes
    if unknown:
        listed = ", ".join(unknown[:4]) + (", ..." if len(unknown) > 4 else "")
        notes += (f"Not a known voltage or current, so left as it is: {listed}. See --units.",)
    return dataclasses.replace(recording, channels=tuple(channels), read=read, notes=notes)


def find_recordings(folder: Path) -> list[Path]:
    """The inputs in a folder tree, in sorted order. A folder that is a recording counts as one."""
    if is_recording(folder):
        return [folder]
    if (folder / "indicators.csv").exists() or (folder / "batch.csv").exists():
        return []
    found: list[Path] = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        if path.is_dir():
            found += find_recordings(path)
        elif path.suffix.lower() in READERS:
            found.append(path)
    return found
