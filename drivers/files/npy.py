"""NumPy arrays of (samples, channels), on disk or in memory.

`NAME.npy.json` beside `NAME.npy` may give the rate, names and units, which the format cannot.
"""

import json
import math
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from drivers.base import Block, Channel, StreamInfo
from drivers.errors import InputError
from drivers.files.recording import Recording, Segment, integer_limits

FORMAT_VERSION = 1
MOST_CHANNELS = 4096


def _sidecar(path: Path) -> Path:
    return path.with_name(path.name + ".json")


def _layout(name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> tuple[int, int]:
    if dtype.kind not in "fiu":
        raise InputError(f"{name} holds {dtype} values, not real numbers. Save it as floats.")
    if len(shape) not in (1, 2):
        raise InputError(f"{name} has shape {shape}. Save it as (samples, channels).")
    samples, channels = (*shape, 1)[:2]
    if not samples or not channels:
        raise InputError(f"{name} is empty: it holds no samples. Check that it is the right file.")
    if channels > MOST_CHANNELS or (channels > samples > 0 and channels > 64):
        raise InputError(
            f"{name} has shape {shape}, which reads as {channels} channels. Arrays must be "
            f"(samples, channels), with at most {MOST_CHANNELS} channels: save its transpose."
        )
    return samples, channels


def _plain_channels(count: int, dtype: np.dtype[Any]) -> tuple[Channel, ...]:
    return tuple(Channel(str(index), "", integer_limits(dtype)) for index in range(count))


def from_array(array: NDArray[Any]) -> Recording:
    samples, channels = _layout("The array", array.shape, array.dtype)
    table = array.reshape(samples, channels)
    return Recording(
        "the array",
        0.0,
        _plain_channels(channels, array.dtype),
        (Segment(0, samples),),
        lambda _, first, last: table[first:last],
    )


def open_npy(path: Path) -> Recording:
    with path.open("rb") as file:
        try:
            old = npy_format.read_magic(file) == (1, 0)
            header = npy_format.read_array_header_1_0 if old else npy_format.read_array_header_2_0
            shape, by_column, dtype = header(file)
        except ValueError as error:
            raise InputError(
                f"{path.name} is truncated or is not a .npy file ({error}). "
                "Save it again with numpy.save."
            ) from error
        offset = file.tell()
    samples, count = _layout(path.name, shape, dtype)
    held, promised = path.stat().st_size - offset, samples * count * dtype.itemsize
    if held < promised:
        raise InputError(
            f"{path.name} is truncated: it holds {held} of the {promised} bytes of samples that "
            "its header promises. Copy or save it again."
        )

    def read(_segment: int, first: int, last: int) -> NDArray[Any]:
        # Plain reads, since a memory map would keep the whole file resident by its end.
        out = np.empty((count, last - first) if by_column else (1, (last - first) * count), dtype)
        with path.open("rb") as file:
            for column, part in enumerate(out):
                file.seek(offset + dtype.itemsize * (column * samples + first * count // len(out)))
                if file.readinto(part.data) < part.nbytes:
                    raise OSError(f"{path} became shorter while it was being read")
        return out.T if by_column else out.reshape(-1, count)

    rate_hz, channels = 0.0, _plain_channels(count, dtype)
    if _sidecar(path).exists():
        rate_hz, channels = _read_sidecar(_sidecar(path), samples, channels)
    return Recording(path.name, rate_hz, channels, (Segment(0, samples),), read)


def _read_sidecar(
    path: Path, samples: int, plain: tuple[Channel, ...]
) -> tuple[float, tuple[Channel, ...]]:
    remedy = "Mend it, or remove it and give --rate and --units."
    try:
        facts = json.loads(path.read_bytes())
        version = int(facts["format_version"])
        if version <= FORMAT_VERSION:
            rate_hz, stated = float(facts["rate_hz"]), int(facts["samples"])
            named = [(str(entry["name"]), str(entry["unit"])) for entry in facts["channels"]]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path.name} cannot be read ({error!r}). {remedy}") from error
    if version > FORMAT_VERSION:
        raise InputError(f"{path.name} was written by a newer brinkwatch. Upgrade to read it.")
    if (stated, len(named)) != (samples, len(plain)) or not 0 < rate_hz < math.inf:
        raise InputError(f"{path.name} does not describe the array beside it. {remedy}")
    return rate_hz, tuple(Channel(*entry, plain[0].limits) for entry in named)


def write_npy(
    path: Path, info: StreamInfo, blocks: Iterable[Block], extra: Callable[[], Mapping[str, Any]]
) -> int:
    """Write an unbroken stream and its sidecar, in constant memory. Return the sample count.

    `extra` gives more for the sidecar, once the stream has ended.
    """
    samples = 0

    def write_header() -> None:  # numpy pads it so that the first axis can grow in place
        shape = (samples, len(info.channels))
        file.seek(0)
        npy_format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": shape}
        )

    with path.open("wb") as file:
        write_header()
        for block in blocks:
            file.write(block.samples.astype("<f8").tobytes())
            samples += len(block.samples)
        write_header()
    facts = {
        "format_version": FORMAT_VERSION,
        "rate_hz": info.rate_hz,
        "samples": samples,
        "channels": [{"name": c.name, "unit": c.unit} for c in info.channels],
        **extra(),
    }
    _sidecar(path).write_text(json.dumps(facts, indent=2) + "\n", encoding="utf-8")
    return samples
