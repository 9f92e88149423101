"""An amplifier's rails, recognised from the signal alone.

A noisy signal takes its greatest value no more often than the next few, however coarsely it is
quantised. A clipped one piles up there. So does a square or noise-free signal, but that turns at
only a few levels. Zero is where commands, padding and rectified signals rest, so it counts as a
rail only once the opposite rail has been found.

Samples are compared in single precision, so that rounding does not split one value into many.
"""

import numpy as np

from dsp.compiled import Floats, Indices, kernel

_LEVELS = 4  # the outermost value and its neighbours, since a converter may seldom use some codes
_PILE_RATIO, _PILE_SAMPLES = 5, 10  # a rail has this multiple of any neighbour's samples, and more
_LOOK_BACK, _TURNING_LEVELS = 256, 12  # in so many samples, a noisy signal turns at so many levels


@kernel
def _is_noisy(values: Floats) -> bool:
    levels, count = np.empty(_TURNING_LEVELS), 0
    last, direction = np.nan, 0.0
    for value in values:
        if not np.isfinite(value) or value == last:
            continue
        if (value - last) * direction < 0 and last not in levels[:count]:
            levels[count], count = last, count + 1
            if count == _TURNING_LEVELS:
                return True
        last, direction = value, np.sign(value - last)
    return False


@kernel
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


@kernel
def _find(
    block: Floats,
    seen: int,
    past: Floats,
    levels: Floats,
    counts: Indices,
    rails: Floats,
    next_look: Indices,
    at_rail: np.ndarray,
) -> bool:
    """Side 0 is the top, and side 1 the top of the inverted signal. `past` is a ring."""
    found, recent = False, np.empty(_LOOK_BACK, np.float32)
    highs, lows = levels[:, 0, -1].copy(), -levels[:, 1, -1]
    for i in range(len(block)):
        outside = False
        for c in range(block.shape[1]):
            sample = np.float32(block[i, c])
            outside |= (sample >= highs[c]) | (sample <= lows[c])
        for c in range(block.shape[1] if outside else 0):
            sample = np.float32(block[i, c])
            if lows[c] < sample < highs[c] or not np.isfinite(sample):
                continue
            for side in range(2):
                value = (1.0 - 2 * side) * float(sample)
                if value != levels[c, side, 0]:
                    if value >= levels[c, side, -1]:
                        _count(value, levels, counts, c, side)
                    continue
                counts[c, side, 0] += 1
                beside = max(counts[c, side, 1], counts[c, side, 2], counts[c, side, 3])
                if (
                    value != rails[c, side]
                    and seen + i >= next_look[c, side]
                    and counts[c, side, 0] >= _PILE_RATIO * beside + _PILE_SAMPLES
                    and (value != 0 or rails[c, 1 - side] == levels[c, 1 - side, 0])
                ):
                    next_look[c, side] = seen + i + _LOOK_BACK
                    for k, row in enumerate(range(i - _LOOK_BACK, i)):
                        recent[k] = past[(seen + row) % _LOOK_BACK, c] if row < 0 else block[row, c]
                    if _is_noisy(recent):
                        rails[c, side] = value
                if value == rails[c, side]:
                    at_rail[i, c] = found = True
            highs[c], lows[c] = levels[c, 0, -1], -levels[c, 1, -1]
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
        self._recorded = recorded
        self.restart()

    def restart(self) -> None:
        channels = len(self._recorded)
        self._seen, self._past = 0, np.full((_LOOK_BACK, channels), np.nan, np.float32)
        self._levels = np.full((channels, 2, _LEVELS), -np.inf, np.float32)
        self._levels[~self._recorded] = np.inf  # which no sample reaches
        self._counts = np.zeros((channels, 2, _LEVELS), np.int64)
        self._rails = np.full((channels, 2), np.nan)
        self._next_look = np.zeros((channels, 2), np.int64)

    def update(self, block: Floats) -> tuple[np.ndarray, bool]:
        """Whether each of (samples, channels) is at a rail, and whether any is."""
        at_rail = np.zeros(block.shape, bool)
        state = (self._past, self._levels, self._counts, self._rails, self._next_look)
        found = _find(np.ascontiguousarray(block), self._seen, *state, at_rail)
        self._seen += len(block)
        return at_rail, found
