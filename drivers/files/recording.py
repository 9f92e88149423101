"""A recording on disk, as each format's reader describes it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from drivers.base import Channel


@dataclass(frozen=True)
class Segment:
    """An unbroken stretch, such as a sweep, that begins at absolute index `start`.

    The time before it was a pause, unless it was `lost`.
    """

    start: int
    samples: int
    lost: bool = False

    @property
    def stop(self) -> int:
        return self.start + self.samples


@dataclass(frozen=True)
class Mark:
    """An annotation that came with the file."""

    time_s: float
    text: str
    duration_s: float = 0.0


@dataclass(frozen=True)
class Recording:
    """`read(segment, first, last)` gives (samples, channels), counted from the segment's start.

    A reader leaves `rate_hz` at zero and units empty where the file does not state them, and
    `rate_clue` may say what it saw. A file whose channels do not share one time axis is several
    of these, its parts. `places` then orders their channels as the file does.
    """

    name: str
    rate_hz: float
    channels: tuple[Channel, ...]
    segments: tuple[Segment, ...]
    read: Callable[[int, int, int], NDArray[Any]]
    notes: tuple[str, ...] = ()
    places: tuple[int, ...] = ()
    marks: tuple[Mark, ...] = ()
    started: datetime | None = None
    rate_clue: str = ""

    @property
    def samples(self) -> int:
        return sum(segment.samples for segment in self.segments)


@dataclass(frozen=True)
class Hints:
    """What the user says of a file that does not say it. `docs/settings.md` explains each."""

    rate_hz: float | None = None
    dtype: str | None = None
    channel_count: int | None = None
    header_bytes: int = 0
    gain: float = 1.0
    offset: float = 0.0
    time_axis: str | None = None
    variables: tuple[str, ...] = ()
    decimal: str | None = None
    encoding: str | None = None


def place_sweeps(
    starts_s: Sequence[float], lengths: Sequence[int], rate_hz: float
) -> tuple[tuple[Segment, ...], tuple[str, ...]]:
    """Place sweeps at their start times. Return their segments, and notes for the user.

    A sweep that has no start time, or would overlap the one before, is placed 1 s after that one,
    so that the two are never joined.
    """
    segments: list[Segment] = []
    misplaced = 0
    for start_s, length in zip(starts_s, lengths, strict=True):
        free = segments[-1].stop if segments else 0
        start = round(start_s * rate_hz) if math.isfinite(start_s) else -2
        if segments and start < free - 1:  # rounding can put a sweep one sample inside the last
            misplaced += 1
            start = free + max(1, round(rate_hz))
        segments.append(Segment(max(start, free), int(length)))
    note = f"{misplaced} sweep(s) have no usable start time, and are placed 1 s after the last."
    return tuple(segments), (note,) if misplaced else ()


def column_names(name: str, width: int) -> list[str]:
    """Name the columns of an array `name[0]`, `name[1]` and so on, unless it has only one."""
    return [name] if width == 1 else [f"{name}[{k}]" for k in range(width)]


def integer_limits(dtype: DTypeLike) -> tuple[float, float]:
    """Return the values at which samples of this type clip, which are infinite for floats."""
    if np.dtype(dtype).kind not in "iu":
        return -np.inf, np.inf
    bounds = np.iinfo(np.dtype(dtype).str)
    return float(bounds.min), float(bounds.max)
