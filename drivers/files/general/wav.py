"""WAV files, as counts of the converter, with the events that Spike Recorder saves beside them.

scipy reads 24-bit samples only by loading the whole file, so the chunks are walked here.
"""

import struct
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.base import Channel
from drivers.errors import InputError
from drivers.files.general.binary import from_24_bits, table_reader
from drivers.files.guards import require_bytes
from drivers.files.recording import Hints, Mark, Recording, Segment
from drivers.files.text.encoding import open_lines

_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNKNOWN_SIZE = 0xFFFFFFFF
_TYPES = {
    (_INTEGER, 1): "u1", (_INTEGER, 2): "<i2", (_INTEGER, 3): "V3", (_INTEGER, 4): "<i4",
    (_FLOAT, 4): "<f4", (_FLOAT, 8): "<f8",
}  # fmt: skip


def open_wav(path: Path, _hints: Hints) -> list[Recording]:
    form, offset, size = _chunks(path)
    kind, count, rate_hz, _, frame = struct.unpack_from("<HHIIH", form)
    kind = struct.unpack_from("<H", form, 24)[0] if kind == _EXTENSIBLE else kind
    width, notes = frame // count, []
    if (kind, width) not in _TYPES:
        raise InputError(f"{path.name} is a compressed WAV file. Save it as PCM or as floats.")
    if size in (0, _UNKNOWN_SIZE):
        size = path.stat().st_size - offset
        notes.append(f"{path.name} does not state its length, and is read to its end.")
    require_bytes(path, offset + size)
    stored = table_reader(path, np.dtype(_TYPES[kind, width]), (size // frame, count), offset)

    def read(segment: int, first: int, last: int) -> NDArray[Any]:
        samples = stored(segment, first, last)
        if width == 3:
            return from_24_bits(samples)
        return samples.astype(np.int16) - 128 if width == 1 else samples

    rail = np.inf if kind == _FLOAT else 2.0 ** (8 * width - 1)
    channels = tuple(Channel(str(k), "", (-rail, rail - 1)) for k in range(count))
    marks = _marks(path.with_name(f"{path.stem}-events.txt"), notes)
    segments = (Segment(0, size // frame),)
    return [Recording(path.name, float(rate_hz), channels, segments, read, tuple(notes), (), marks)]


def _chunks(path: Path) -> tuple[bytes, int, int]:
    """Return the format chunk, and the offset and the size of the samples in bytes."""
    found: dict[bytes, bytes] = {}
    with path.open("rb") as file:
        head = file.read(12)
        if head[:4] not in (b"RIFF", b"RF64", b"BW64") or head[8:] != b"WAVE":
            raise InputError(f"{path.name} is not a WAV file. Check its extension and its source.")
        while True:
            name, size = struct.unpack("<4sI", file.read(8))
            start = file.tell()
            if name == b"data":
                if size == _UNKNOWN_SIZE and b"ds64" in found:
                    size = struct.unpack_from("<Q", found[b"ds64"], 8)[0]
                return found[b"fmt "], start, size
            found[name] = file.read(min(size, 40))
            file.seek(start + size + size % 2)


def _marks(path: Path, notes: list[str]) -> tuple[Mark, ...]:
    if not path.exists():
        return ()
    marks = []
    with open_lines(path) as file:
        for line in file:
            text, _, time_s = line.rpartition(",")
            if line.strip() and not line.startswith("#"):
                try:
                    marks.append(Mark(float(time_s), text.strip()))
                except ValueError:
                    notes.append(f"{path.name} is not used: {line.strip()!r} is no event.")
                    return ()
    return tuple(marks)
