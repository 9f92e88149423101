"""Samples that a device has delivered and nobody has read yet."""

from collections import deque

import numpy as np

from drivers.base import Block
from dsp.compiled import Floats, Indices


class Pending:
    """Cuts numbered samples into unbroken blocks. Every skipped index is a lost sample."""

    def __init__(self, channels: int) -> None:
        self._nothing = np.empty((0, channels))
        self._blocks: deque[Block] = deque()
        self.end = 0  # the index after the last sample that was added

    def __bool__(self) -> bool:
        return bool(self._blocks)

    def add(self, indices: Indices, samples: Floats) -> None:
        breaks = np.flatnonzero(np.diff(indices) > 1) + 1
        starts = indices[np.r_[0, breaks]].tolist()
        for start, part in zip(starts, np.split(samples, breaks), strict=True):
            self._blocks.append(Block(start, part, start - self.end))
            self.end = start + len(part)

    def take(self, count: int, alarms: tuple[str, ...]) -> Block:
        if not self._blocks:
            return Block(self.end, self._nothing, alarms=alarms)
        block = self._blocks.popleft()
        if len(block.samples) > count:
            self._blocks.appendleft(Block(block.start + count, block.samples[count:]))
        return Block(block.start, block.samples[:count], block.lost, alarms=alarms)
