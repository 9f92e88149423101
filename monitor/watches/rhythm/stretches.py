"""Reads one channel into unbroken stretches, at a modest rate and in bounded memory."""

from collections.abc import Iterable, Iterator

import numpy as np

from drivers.base import Block
from dsp.compiled import Floats
from dsp.detect.flat import FlatMask
from dsp.filters import Decimator
from dsp.overview import Thinned
from monitor.watches.indicators import IndicatorStage

MOST_PIECES, PIECE = 20, 60_000  # samples after decimation


def read_stretches(
    blocks: Iterable[Block], stage: IndicatorStage, dropouts: FlatMask, factor: int
) -> tuple[list[Floats], int, int]:
    """The stretches, cut at every break and bad sample; the count of samples after decimation;
    and k, where one piece in k was kept."""
    pieces: Thinned[Floats] = Thinned(MOST_PIECES)
    parts: list[Floats] = []
    waiting = count = 0
    for part, samples in _decimated(blocks, stage, dropouts, factor):
        parts.append(part)
        waiting, count = waiting + len(part), count + samples
        if waiting >= PIECE:
            *whole, rest = np.split(np.concatenate(parts), range(PIECE, waiting + 1, PIECE))
            pieces.extend([piece.copy() for piece in whole])
            parts, waiting = [rest], len(rest)
    pieces.extend([np.concatenate([np.empty(0), *parts])])
    kept = pieces.items if pieces.stride > 1 else [np.concatenate(pieces.items)]
    return [stretch for piece in kept for stretch in _unbroken(piece)], count, pieces.stride


def _decimated(
    blocks: Iterable[Block], stage: IndicatorStage, dropouts: FlatMask, factor: int
) -> Iterator[tuple[Floats, int]]:
    """Samples and their count, with a NaN that does not count at each break."""
    decimator, expected = Decimator(factor, 1, anti_alias=factor > 1), None
    for block in blocks:
        if not len(block.samples):
            continue
        if block.start != expected:
            stage.restart(block.start)
            decimator.restart(block.start)
            yield np.full(1, np.nan), 0
        expected = block.stop
        usable = dropouts.update(stage.process(block).clean[:, 0].astype(np.float64))
        samples = decimator.update(usable[:, None])[:, 0]
        yield samples, len(samples)


def _unbroken(samples: Floats) -> list[Floats]:
    edges = np.flatnonzero(np.diff(np.isfinite(samples), prepend=False, append=False))
    return [samples[first:stop] for first, stop in edges.reshape(-1, 2)]
