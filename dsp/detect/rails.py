"""An amplifier's rails, recognised from the signal alone.

A noisy signal takes its greatest value no more often than the next few, however coarsely it is
quantised. A clipped one piles up there. So does a square or noise-free signal, but that turns at
only a few levels. Zero is where commands, padding and rectified signals rest, so it counts as a
rail only once the opposite rail has been found.

Samples are compared in single precision, so that rounding does not split one value into many.
"""

from typing import NamedTuple

import numpy as np

from dsp.compiled import Floats, Indices, in_place_kernel, inner_kernel

_LEVELS = 4  # the outermost value and its neighbours, since a converter may seldom use some codes
_PILE_RATIO, _PILE_SAMPLES = 5, 10  # a rail has this multiple of any neighbour's samples, and more
_LOOK_BACK, _TURNING_LEVELS = 256, 12  # in so many samples, a noisy signal turns at so many levels


class _Sides(NamedTuple):
    """For each channel, side 0 is the top, and side 1 the top of the inverted signal.

    `levels` are the greatest values so far, in descending order, and `counts` their samples.
    `inside` is (side, channel), and repeats the least level for a quick test.
    """

    levels: Floats
    counts: Indices
    rails: Floats
    next_look: Indices
    inside: Floats


@inner_kernel
def _is_noisy(block: Floats, row: int, seen: int, past: Floats, turns: Floats) -> bool:
    """Whether one channel was noisy before this row. `turns` is room for the levels found."""
    count, last, direction = 0, np.nan, 0.0
    for i in range(row - _LOOK_BACK, row):
        value = float(past[(seen + i) % _LOOK_BACK] if i < 0 else np.float32(block[i]))
        if not abs(value) < np.inf or value == last:
            continue
        if (value - last) * direction < 0:
            turns[count], k = last, 0
            while turns[k] != last:
                k += 1
            count += k == count
            if count == _TURNING_LEVELS:
                return True
        last, direction = value, value - last
    return False


@inner_kernel
def _count(value: float, levels: Floats, counts: Indices, c: int, side: int) -> None:
    """Count a value that is among the greatest `levels` so far, which descend."""
    place = 0
    while levels[c, side, place] > value:
        place += 1
    if levels[c, side, place] < value:
        for k in range(_LEVELS - 1, place, -1):
            levels[c, side, k], counts[c, side, k] = levels[c, side, k - 1], counts[c, side, k - 1]
        levels[c, side, place], counts[c, side, place] = value, 0
    counts[c, side, place] += 1


@in_place_kernel
def _find(
    block: Floats, seen: int, past: Floats, sides: _Sides, turns: Floats, at_rail: np.ndarray
) -> bool:
    """`past` is a ring of the rows before the block, of which there have been `seen`."""
    levels, counts, rails, next_look, inside = sides
    found = False
    for i in range(len(block)):
        outside = False
        for c in range(block.shape[1]):
            sample = np.float32(block[i, c])
            outside |= (sample >= inside[0, c]) | (-sample >= inside[1, c])
        for c in range(block.shape[1] if outside else 0):
            sample = np.float32(block[i, c])
            extreme = sample >= inside[0, c] or -sample >= inside[1, c]
            for side in range(2 if extreme and abs(sample) < np.inf else 0):
                value = float(-sample if side else sample)
                if value < inside[side, c]:
                    continue
                if value != levels[c, side, 0]:
                    _count(value, levels, counts, c, side)
                    inside[side, c] = levels[c, side, -1]
                else:
                    counts[c, side, 0] += 1
                    beside = max(counts[c, side, 1], counts[c, side, 2], counts[c, side, 3])
                    if (
                        value != rails[c, side]
                        and seen + i >= next_look[c, side]
                        and counts[c, side, 0] >= _PILE_RATIO * beside + _PILE_SAMPLES
                        and (value != 0 or rails[c, 1 - side] == levels[c, 1 - side, 0])
                    ):
                        next_look[c, side] = seen + i + _LOOK_BACK
                        if _is_noisy(block[:, c], i, seen, past[:, c], turns):
                            rails[c, side] = value
                    if value == rails[c, side]:
                        at_rail[i, c] = found = True
    for i in range(max(0, len(block) - _LOOK_BACK), len(block)):
        row = (seen + i) % _LOOK_BACK
        for c in range(block.shape[1]):
            past[row, c] = block[i, c]
    return found


class RailDetector:
    """Learns each rail from its first samples, and gives it up if the signal goes beyond it.

    Only the channels that are `recorded` can have rails.
    """

    def __init__(self, recorded: np.ndarray) -> None:
        self._recorded, self._turns = recorded, np.empty(_TURNING_LEVELS)
        self.restart()

    def restart(self) -> None:
        channels = len(self._recorded)
        self._seen, self._past = 0, np.full((_LOOK_BACK, channels), np.nan, np.float32)
        levels = np.full((channels, 2, _LEVELS), -np.inf, np.float32)
        levels[~self._recorded] = np.inf  # which no sample reaches
        self._sides = _Sides(
            levels,
            counts=np.zeros(levels.shape, np.int64),
            rails=np.full((channels, 2), np.nan),
            next_look=np.zeros((channels, 2), np.int64),
            inside=levels[:, :, -1].T.copy(),
        )

    def update(self, block: Floats) -> tuple[np.ndarray, bool]:
        """Whether each of (samples, channels) is at a rail, and whether any is."""
        block, at_rail = np.ascontiguousarray(block), np.zeros(block.shape, bool)
        found = _find(block, self._seen, self._past, self._sides, self._turns, at_rail)
        self._seen += len(block)
        return at_rail, found
