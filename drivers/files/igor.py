"""Igor Pro binary waves, through igor2."""

from pathlib import Path

import numpy as np
from igor2 import binarywave

from drivers.base import Channel
from drivers.errors import InputError
from drivers.files.recording import Recording, Segment, integer_limits

_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "µs": 1e-6}


def _text(characters: np.ndarray | bytes) -> str:
    raw = characters if isinstance(characters, bytes) else characters.tobytes()
    return raw.split(b"\0")[0].decode("latin-1").strip()


def open_igor(path: Path) -> Recording:
    try:
        wave = binarywave.load(str(path))["wave"]
        header, values = wave["wave_header"], wave["wData"]
        if "sfA" in header:
            interval, time_unit = float(header["sfA"][0]), _text(header["dimUnits"][0])
        else:
            interval, time_unit = float(header["hsA"]), _text(header["xUnits"])
        unit = _text(wave.get("data_units", b"")) or _text(header["dataUnits"])
    except Exception as error:  # igor2 raises whatever the damaged bytes lead to
        raise InputError(
            f"{path.name} is truncated or is not an Igor binary wave ({type(error).__name__} "
            "while reading it). Save it again from Igor."
        ) from error
    if values.dtype.kind not in "fiu" or values.ndim > 2 or not values.size:
        raise InputError(f"{path.name} is empty or is not a numeric trace. Choose another wave.")

    table = values.reshape(len(values), -1)
    name = _text(header["bname"])
    names = [name] if table.shape[1] == 1 else [f"{name}[{i}]" for i in range(table.shape[1])]
    interval_s = interval * _SECONDS.get(time_unit, 0.0)
    return Recording(
        path.name,
        float(f"{1 / interval_s:.7g}") if interval_s > 0 else 0.0,  # often stored in 32 bits
        tuple(Channel(name, unit, integer_limits(values.dtype)) for name in names),
        (Segment(0, len(table)),),
        lambda _, first, last: table[first:last],
    )
