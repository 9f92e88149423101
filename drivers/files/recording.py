"""A recording on disk, as each format's reader describes it."""

from collections.abc import Callable
from dataclasses import dataclass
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
class Recording:
    """`read(segment, first, last)` gives (samples, channels), counted from the segment's start.

    A reader leaves `rate_hz` at zero and units empty where the file does not state them.
    """

    name: str
    rate_hz: float
    channels: tuple[Channel, ...]
    segments: tuple[Segment, ...]
    read: Callable[[int, int, int], NDArray[Any]]
    notes: tuple[str, ...] = ()

    @property
    def samples(self) -> int:
        return sum(segment.samples for segment in self.segments)


def integer_limits(dtype: DTypeLike) -> tuple[float, float]:
    """The values at which samples of this type are clipped."""
    if np.dtype(dtype).kind not in "iu":
        return -np.inf, np.inf
    bounds = np.iinfo(np.dtype(dtype).str)
    return float(bounds.min), float(bounds.max)
