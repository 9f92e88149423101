"""A source, up to a set duration, with its blocks cut where the settings changed."""

import dataclasses
from collections.abc import Sequence

from drivers.base import Block, Seekable, Source


class Excerpt:
    """No block reaches beyond index `limit`, or across one of the indices in `cuts`."""

    def __init__(self, source: Source, limit: int | None, cuts: Sequence[int]) -> None:
        self._source, self._limit, self._cuts = source, limit, sorted(cuts)
        self._read_to = 0
        self._rest: Block | None = None  # of a block that was cut

    def read(self, count: int) -> Block | None:
        block, self._rest = self._rest or self._read_within_limit(count), None
        if block is None:
            return None
        for index in self._cuts:
            if block.start < index < block.stop:
                row = index - block.start
                self._rest = Block(index, block.samples[row:])
                return dataclasses.replace(block, samples=block.samples[:row])
        return block

    def seek(self, index: int) -> None:
        assert isinstance(self._source, Seekable)
        self._source.seek(index)
        self._read_to, self._rest = index, None

    def _read_within_limit(self, count: int) -> Block | None:
        limit = self._limit
        if limit is not None:  # a simulator must not run on, and its truth with it
            if self._read_to >= limit:
                return None
            count = min(count, limit - self._read_to)
        block = self._source.read(count)
        if block is None or limit is None:
            return block
        self._read_to = block.stop
        if block.start >= limit:
            return None
        if block.stop <= limit:
            return block
        return dataclasses.replace(block, samples=block.samples[: limit - block.start])
