"""MATLAB files up to version 7: their longest arrays, and a variable that gives the rate."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from drivers.base import Channel
from drivers.errors import InputError
from drivers.files.recording import Recording, Segment, integer_limits

_RATE_NAMES = {
    "fs",
    "sr",
    "srate",
    "rate",
    "ratehz",
    "samplerate",
    "samplingrate",
    "sfreq",
    "fsample",
}


def _is_time_axis(values: np.ndarray) -> bool:
    steps = np.diff(values[:, 0].astype(float))
    return (
        values.shape[1] == 1
        and steps[0] > 0
        and bool(np.allclose(steps, steps[0], rtol=1e-3, atol=0))
    )


def open_matlab(path: Path) -> Recording:
    try:
        variables = loadmat(path)
    except NotImplementedError as error:
        raise InputError(f"{path.name} is a MATLAB 7.3 file. Save it again with '-v7'.") from error
    except Exception as error:  # scipy raises whatever the damaged bytes lead to
        raise InputError(
            f"{path.name} is truncated or is not a MATLAB file ({type(error).__name__} while "
            "reading it). Save it again."
        ) from error
    numeric: dict[str, Any] = {
        name: value if len(value) >= value.shape[1] else value.T  # time is the longer axis
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.ndim == 2
    }
    arrays = {n: v for n, v in numeric.items() if len(v) > 1 and v.size and not _is_time_axis(v)}
    if not arrays:
        raise InputError(
            f"{path.name} holds no numeric signal. Save it as a plain array, not in a struct."
        )
    length = max(len(values) for values in arrays.values())
    signals = {name: values for name, values in arrays.items() if len(values) == length}
    channels = tuple(
        Channel(name if values.shape[1] == 1 else f"{name}[{k}]", "", integer_limits(values.dtype))
        for name, values in signals.items()
        for k in range(values.shape[1])
    )
    rates = {
        float(value[0, 0])
        for name, value in numeric.items()
        if value.size == 1
        and name.casefold().replace("_", "") in _RATE_NAMES
        and 0 < value[0, 0] < np.inf
    }
    unread = ", ".join(sorted(arrays.keys() - signals.keys()))
    return Recording(
        path.name,
        rates.pop() if len(rates) == 1 else 0.0,
        channels,
        (Segment(0, length),),
        lambda _, first, last: np.hstack([values[first:last] for values in signals.values()]),
        (f"Shorter arrays in {path.name} are not read: {unread}.",) if unread else (),
    )
