"""The kernels that turn stored samples into rows of statistics."""

import math

import numpy as np

from dsp.compiled import Floats, Indices, kernel
from dsp.rolling import timescales
from dsp.rolling.moments import (
    AA,
    AB,
    BB,
    UA,
    UB,
    UU,
    A,
    Moments,
    N,
    merge,
    of_pairs,
    of_samples,
    slide,
)

COLUMNS = 5  # mean, variance, autocorrelation, recovery rate and correlation time
_ROUNDING = 1e-13  # a residual below this share of the sum of squares is rounding error
_TILE = np.uint64(128)  # rows transposed at a time, so that they stay in the first-level cache


@kernel
def store(block: Floats, history: Floats, at: int) -> None:
    """Copy (samples, channels) into one row per channel, with NaN for infinities."""
    # Four channels at a time, by unsigned indices, is three times as fast as the plain loop.
    channels, rows, offset = np.uint64(block.shape[1]), np.uint64(len(block)), np.uint64(at)
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    grouped = channels - channels % four
    for first in range(np.uint64(0), rows, _TILE):
        last = min(rows, first + _TILE)
        for c in range(np.uint64(0), grouped, four):
            for i in range(first, last):
                w, x = block[i, c], block[i, c + one]
                y, z = block[i, c + two], block[i, c + three]
                history[c, offset + i], history[c + one, offset + i] = w, x
                history[c + two, offset + i], history[c + three, offset + i] = y, z
        for c in range(channels):
            if c >= grouped:
                for i in range(first, last):
                    history[c, offset + i] = block[i, c]
            for i in range(offset + first, offset + last):
                value = history[c, i]
                history[c, i] = value if abs(value) < np.inf else np.nan


@kernel
def shift(history: Floats, start: int, stop: int) -> None:
    """Move columns [start, stop) to the front."""
    for row in history:
        kept = row[start:stop]
        for i in range(len(kept)):
            row[i] = kept[i]


@kernel
def _pearson(pairs: Moments, slope: float) -> float:
    """The correlation of the pairs, after a line of this slope is taken off both members."""
    trend = slope * slope * pairs[UU]
    early = pairs[AA] - 2 * slope * pairs[UA] + trend
    late = pairs[BB] - 2 * slope * pairs[UB] + trend
    if not (early > _ROUNDING * pairs[AA] and late > _ROUNDING * pairs[BB]):
        return np.nan
    both = pairs[AB] - slope * (pairs[UA] + pairs[UB]) + trend
    return min(1.0, max(-1.0, both / (math.sqrt(early) * math.sqrt(late))))


@kernel
def fill(
    history: Floats,
    origin: int,
    first_end: int,
    first_count: int,
    sizes: tuple[int, int, int, int],
    detrend: bool,
    spans: Indices,
    slots: Floats,
    carried: Floats,
    scratch: Floats,
    out: Floats,
) -> None:
    """Compute out[column, row, channel] for windows that end at `first_end`, one hop later, ...

    `history[:, 0]` is sample `origin`. The lanes in `spans` and `slots` are the samples, the
    pairs, and then the rungs of the ladder. The last `guard` samples of a window may yet be
    excluded, so they count toward its row but are not merged for good until the next.
    """
    window, hop, lag, guard = sizes
    table = np.empty((len(spans) - 2, timescales.COUNT + 1))
    for channel in range(len(history)):
        x = history[channel]
        for row in range(out.shape[1]):
            count = first_count + row
            end = first_end + row * hop - origin
            stop = end - guard
            start = stop - hop

            hops, cut = spans[0, 0], stop - spans[0, 1]
            head = of_samples(x[start if hops else cut : cut], origin + start)
            tail = of_samples(x[cut:stop], origin + cut)
            singles = slide(slots[channel, 0], hops, count, head, tail)
            singles = merge(singles, of_samples(x[stop:end], origin + stop))

            hops, cut = spans[1, 0], stop - spans[1, 1]
            begin = start if hops else cut
            head = of_pairs(x[begin - lag : cut - lag], x[begin:cut], origin + begin)
            tail = of_pairs(x[cut - lag : stop - lag], x[cut:stop], origin + cut)
            pairs = slide(slots[channel, 1], hops, count, head, tail)
            begin = max(stop, end - window + lag)
            fresh = of_pairs(x[begin - lag : end - lag], x[begin:end], origin + begin)
            pairs = merge(pairs, fresh)

            valid = singles[N]
            slope = singles[UA] / singles[UU] if detrend and valid > 1 else 0.0
            squares = singles[AA] - slope * singles[UA]
            if squares <= _ROUNDING * singles[AA]:
                squares = 0.0
            if len(table):
                timescales.update_rungs(
                    x[start - timescales.REACH : stop], origin + stop, count, spans[2:],
                    slots[channel, 2:], carried[channel], scratch, slope, squares / valid, table,
                )  # fmt: skip

            out[:, row, channel] = np.nan
            if 2 * valid < window:
                continue
            out[0, row, channel] = singles[A]
            out[1, row, channel] = squares / (valid - 1)
            if squares > 0 and 4 * pairs[N] >= window - lag:
                out[2, row, channel] = _pearson(pairs, slope)
            if squares > 0 and len(table):
                out[3, row, channel] = timescales.recovery_rate(table, valid, 1 + detrend)
                out[4, row, channel] = timescales.correlation_time(table)
