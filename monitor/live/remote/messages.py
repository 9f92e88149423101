"""What the engine's process tells the window's."""

from dataclasses import dataclass

import numpy as np

from drivers.base import StreamInfo
from monitor.live.reports import Report
from monitor.records import Marker
from monitor.results.summary import Summary
from monitor.settings import Settings

_RING_S, _RING_BYTES = 60.0, 256 << 20


@dataclass(frozen=True)
class Ready:
    """The source is open. `columns` are the watched channels."""

    info: StreamInfo
    settings: Settings
    columns: list[int]
    current_column: int | None
    end: int | None
    seekable: bool
    is_file: bool
    notes: list[str]
    markers: list[Marker]


@dataclass(frozen=True)
class Finished:
    summary: Summary


@dataclass(frozen=True)
class Failed:
    message: str
    bad_input: bool = False
    died: bool = False


Message = Ready | Report | Finished | Failed


def ring_shape(info: StreamInfo) -> tuple[int, int, type[np.float32]]:
    channels = len(info.channels)
    return (
        min(round(_RING_S * info.rate_hz) + 1, _RING_BYTES // 4 // channels),
        channels,
        np.float32,
    )
