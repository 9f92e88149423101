"""A stream of unknown length, kept in constant memory by halving its detail as it grows."""

import math
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from dsp.compiled import Floats, in_place_kernel

_Item = TypeVar("_Item")


class Thinned(Generic[_Item]):
    """Every `stride`-th item, where the stride doubles whenever there are more than `most`."""

    def __init__(self, most: int) -> None:
        self.items: list[_Item] = []
        self.stride, self.seen, self._most = 1, 0, most

    def wanted(self, count: int) -> range:
        """Which of the next `count` items to append to `items`."""
        self.seen += count
        while self.seen > self._most * self.stride:
            self.stride *= 2
            del self.items[1::2]
        return range(-(self.seen - count) % self.stride, count, self.stride)

    def extend(self, items: Sequence[_Item]) -> None:
        self.items += [items[i] for i in self.wanted(len(items))]


@in_place_kernel
def _widen(lows: Floats, highs: Floats, samples: Floats, first: int, size: int) -> None:
    row = 0
    while row < len(samples):
        at = (first + row) // size
        stop = min(len(samples), (at + 1) * size - first)
        for c in range(samples.shape[1]):
            low, high = lows[at, c], highs[at, c]
            for value in samples[row:stop, c]:
                if abs(value) < np.inf:
                    low, high = min(low, value), max(high, value)
            lows[at, c], highs[at, c] = low, high
        row = stop


class Outline:
    """The least and greatest finite value in each of up to `bins` bins, from index `origin` on."""

    def __init__(self, channels: int, rate_hz: float, origin: int, bins: int = 4096) -> None:
        self._rate_hz, self._origin = rate_hz, origin
        self._lows = np.full((bins, channels), np.inf)
        self._highs = -self._lows
        self._size, self._length = 1, 0

    @property
    def bin_s(self) -> float:
        return self._size / self._rate_hz

    def add(self, start: int, samples: Floats) -> None:
        first, half = start - self._origin, len(self._lows) // 2
        if first < 0:
            raise ValueError("These samples come before the outline's origin.")
        self._length = max(self._length, first + len(samples))
        while self._length > 2 * half * self._size:
            self._size *= 2
            self._lows[:half] = np.minimum(self._lows[::2], self._lows[1::2])
            self._highs[:half] = np.maximum(self._highs[::2], self._highs[1::2])
            self._lows[half:], self._highs[half:] = np.inf, -np.inf
        _widen(self._lows, self._highs, np.ascontiguousarray(samples, float), first, self._size)

    def extremes(
        self, most: int, start_s: float = 0.0, stop_s: float = np.inf
    ) -> tuple[Floats, Floats, Floats]:
        """The times of up to `most` bins, and their lows and highs. An empty bin is NaN."""
        indices = np.array([start_s, stop_s]) * self._rate_hz - self._origin
        limits = np.clip(indices, 0, self._length)
        stop = max(1, math.ceil(round(limits[1]) / self._size))
        first = min(stop - 1, round(limits[0]) // self._size)
        group = math.ceil((stop - first) / most)
        firsts = np.arange(first, stop, group)
        lows = np.minimum.reduceat(self._lows[:stop], firsts)
        highs = np.maximum.reduceat(self._highs[:stop], firsts)
        empty = lows > highs
        lows[empty] = highs[empty] = np.nan
        centres = np.minimum(firsts * self._size + (group * self._size - 1) / 2, limits[1])
        return (self._origin + centres) / self._rate_hz, lows, highs
