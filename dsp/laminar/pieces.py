"""Cuts a stream into overlapping pieces, so that zero-phase methods need little memory."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from dsp.compiled import Floats


@dataclass(frozen=True)
class Piece:
    """`rows` begin at index `first`. Those from `start` to `stop` belong to no other piece."""

    first: int
    rows: Floats
    start: int
    stop: int


def overlapping(chunks: Iterable[tuple[int, Floats]], core: int, margin: int) -> Iterator[Piece]:
    """Cut chunks of (index, rows) into cores with a `margin` to either side.

    Cores end at multiples of `core`, and no piece spans a break.
    """
    held: list[Floats] = []
    first = start = end = 0
    for index, rows in chain(chunks, [(-1, np.empty(0))]):
        while start < end:
            stop = min(end, (start // core + 1) * core)
            if index == end and stop + margin > end:
                break
            whole = np.concatenate(held) if len(held) > 1 else held[0]
            yield Piece(first, whole[: stop + margin - first], start, stop)
            dropped = max(0, stop - margin - first)
            held, first, start = [whole[dropped:]], first + dropped, stop
        if index != end:
            held, first, start = [], index, index
        held.append(rows)
        end = index + len(rows)
