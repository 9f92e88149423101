"""The kernels that turn stored samples into rows of statistics."""

import math

import numpy as np

from dsp.compiled import Floats, Indices, in_place_kernel, inner_kernel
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

WorkSpace = tuple[Floats, Floats, Floats, Floats]
COLUMNS = 5  # mean, variance, autocorrelation, recovery rate and correlation time
_ROUNDING = 1e-13  # a residual below this share of the sum of squares is rounding error


@inner_kernel
def _read(stored: Floats, first: int, values: Floats) -> None:
    """Fill `values` from index `first` on, in double precision, and with NaN for infinities."""
    stored = stored[first:]
    for i in range(len(values)):
        values[i] = stored[i] if abs(stored[i]) < np.inf else np.nan


@inner_kernel
def _pearson(pairs: Moments, slope: float) -> float:
    """The correlation of the pairs, after a line of this slope is taken off both members."""
    trend = slope * slope * pairs[UU]
    early = pairs[AA] - 2 * slope * pairs[UA] + trend
    late = pairs[BB] - 2 * slope * pairs[UB] + trend
    if not (early > _ROUNDING * pairs[AA] and late > _ROUNDING * pairs[BB]):
        return np.nan
    both = pairs[AB] - slope * (pairs[UA] + pairs[UB]) + trend
    return min(1.0, max(-1.0, both / (math.sqrt(early) * math.sqrt(late))))


def work_space(hop: int, lag: int, guard: int, rungs: int) -> WorkSpace:
    """For `fill`: a hop, the same a lag earlier, two coarser copies, and the covariance table.

    The first two overlap as they do in time.
    """
    length = timescales.REACH + hop + guard
    both = np.empty(length + min(lag, length))
    coarse = np.empty((2, hop // 2 + timescales.REACH + 1))
    return both[-length:], both[:length], coarse, np.empty((rungs, timescales.COUNT + 1))


@in_place_kernel
def fill(
    history: Floats,
    origin: int,
    first_end: int,
    first_count: int,
    sizes: tuple[int, int, int],
    detrend: bool,
    spans: Indices,
    slots: Floats,
    carried: Floats,
    work: WorkSpace,
    out: Floats,
    channels: tuple[int, int],
) -> None:
    """Compute out[column, row, channel] for windows that end at `first_end`, one hop later, ...

    `history[:, 0]` is sample `origin`. The lanes in `spans` and `slots` are the samples, the
    pairs, and then the rungs of the ladder. The last `guard` samples of a window may yet be
    excluded, so they count toward its row but are not merged for good until the next.

    `work` is from `work_space`, and `channels` are the first to do and the one after the last.
    """
    window, hop, lag = sizes
    x, earlier, coarse, table = work
    # Indices into x, which holds the newest hop, with a little before it and the guard after it.
    start, stop, end = timescales.REACH, timescales.REACH + hop, len(x)
    for channel in range(channels[0], channels[1]):
        for row in range(out.shape[1]):
            count, first = first_count + row, first_end + row * hop - end
            _read(history[channel], first - origin, x)
            _read(history[channel], first - origin - lag, earlier[:lag])

            hops, cut = spans[0, 0], stop - spans[0, 1]
            head = of_samples(x[start if hops else cut : cut], first + start)
            tail = of_samples(x[cut:stop], first + cut)
            singles = slide(slots[:, channel, 0], hops, count, head, tail)
            singles = merge(singles, of_samples(x[stop:], first + stop))

            hops, cut = spans[1, 0], stop - spans[1, 1]
            begin = start if hops else cut
            head = of_pairs(earlier[begin:cut], x[begin:cut], first + begin)
            tail = of_pairs(earlier[cut:stop], x[cut:stop], first + cut)
            pairs = slide(slots[:, channel, 1], hops, count, head, tail)
            begin = max(stop, end - window + lag)
            pairs = merge(pairs, of_pairs(earlier[begin:], x[begin:], first + begin))

            valid = singles[N]
            slope = singles[UA] / singles[UU] if detrend and valid > 1 else 0.0
            squares = singles[AA] - slope * singles[UA]
            if squares <= _ROUNDING * singles[AA]:
                squares = 0.0
            if len(table):
                timescales.update_rungs(
                    x[:stop], first + stop, count, spans[2:],
                    slots[:, channel, 2:], carried[channel], coarse, slope, squares / valid, table,
                )  # fmt: skip

            for column in range(COLUMNS):
                out[column, row, channel] = np.nan
            if 2 * valid < window:
                continue
            out[0, row, channel] = singles[A]
            out[1, row, channel] = squares / (valid - 1)
            if squares > 0 and 4 * pairs[N] >= window - lag:
                out[2, row, channel] = _pearson(pairs, slope)
            if squares > 0 and len(table):
                out[3, row, channel] = timescales.recovery_rate(table, valid, 1 + detrend)
                out[4, row, channel] = timescales.correlation_time(table)
