"""Brings a device's own units to mV and pA."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from drivers.base import Block, Channel, Source


class Calibrated:
    """Multiplies each channel by its factor. `channels` describe the result, but for the limits."""

    def __init__(
        self,
        source: Source,
        channels: Sequence[Channel],
        factors: Sequence[float],
        notes: Sequence[str],
    ) -> None:
        self._source, self._factors = source, np.array(factors, float)
        self._unchanged, scaled = set(factors) == {1.0}, []
        for channel, factor in zip(channels, factors, strict=True):
            low, high = sorted(limit * factor for limit in channel.limits)
            scaled.append(dataclasses.replace(channel, limits=(low, high)))
        self.info = dataclasses.replace(
            source.info, channels=tuple(scaled), notes=(*source.info.notes, *notes)
        )

    def read(self, count: int) -> Block | None:
        block = self._source.read(count)
        if self._unchanged and block and block.samples.dtype.kind == "f":
            return block
        return block and dataclasses.replace(block, samples=block.samples * self._factors)

    def close(self) -> None:
        self._source.close()
