"""Correlation time and recovery rate, from a ladder of ever coarser copies of the signal.

Rung k holds means of 2**k samples and tracks their changes over one, two and three steps. That
gives the autocovariance at lags 1, 2, 3, 4, 6, 8, 12, ... for twice the cost of the first rung.

On each rung, the covariance at k steps is c_k = variance - ½ mean((x_(i+k) - x_i)²), after any
trend is taken off. The recovery rate per sample is

    λ = log((c_1 + c_2) / (c_2 + c_3)) / 2^rung

on the rung with the least expected error, less a correction for the window's length.
"""

import math

import numpy as np

from dsp.compiled import Floats, Indices, inner_kernel, inner_summing_kernel
from dsp.rolling.moments import AA, BB, UU, A, B, N, U, of_differences, slide

REACH = 4  # steps of a rung that one set of changes spans
COUNT = 4  # column of the covariance table, after lags 0 to 3, that holds the number of steps

_PLAIN_DECAY = 0.3  # decay per step, in log units, that noise does not mimic
_LEAST_DECAY = 0.06  # finer steps see the amplifier's filter and the noise's own colour
_FASTEST = 1.5  # per sample; anything faster is gone before the second lag
_SIGNIFICANT = 4.0  # standard errors by which neighbours must correlate


def rung_count(window: int) -> int:
    """As many rungs as leave the coarsest one twelve steps to a window."""
    return (window // (3 * REACH)).bit_length()


@inner_summing_kernel
def _halve(fine: Floats, coarse: Floats) -> None:
    for i in range(len(coarse)):
        coarse[i] = 0.5 * (fine[2 * i] + fine[2 * i + 1])


@inner_kernel
def update_rungs(
    samples: Floats,
    stop: int,
    count: int,
    spans: Indices,
    slots: Floats,
    carried: Floats,
    scratch: Floats,
    slope: float,
    variance: float,
    table: Floats,
) -> None:
    """Feed one hop, which ends at index `stop`, to every rung, and fill in the covariance table.

    `samples` begins REACH samples before the hop. `carried` holds each rung's last REACH values.
    """
    start = stop - (len(samples) - REACH)
    series = samples
    for rung in range(len(spans)):
        hops, tail = spans[rung, 0], spans[rung, 1]
        first, last = start >> rung, stop >> rung
        end = REACH + last - first
        cut = REACH + ((stop - tail) >> rung) - first
        head = of_differences(series, REACH if hops else cut, cut)
        m = slide(slots[:, rung], hops, count, head, of_differences(series, cut, end))

        step = slope * (1 << rung)
        half_square = 0.5 * (m[UU] / m[N] + (m[U] - step) ** 2)
        table[rung, 0] = variance
        table[rung, 1] = variance - half_square
        table[rung, 2] = variance - 0.5 * (m[AA] / m[N] + (m[A] - 2 * step) ** 2)
        table[rung, 3] = variance - 0.5 * (m[BB] / m[N] + (m[B] - 3 * step) ** 2)
        table[rung, COUNT] = m[N]
        variance -= 0.5 * half_square  # what is left after averaging neighbours

        if rung + 1 < len(spans):
            coarse = scratch[rung % 2, : REACH + (last >> 1) - (first >> 1)]
            _halve(series[REACH - (first & 1) :], coarse[REACH:])
            for i in range(REACH):
                coarse[i] = carried[rung, i]
            for i in range(REACH):
                carried[rung, i] = coarse[len(coarse) - REACH + i]
            series = coarse


@inner_kernel
def correlation_time(table: Floats) -> float:
    """The lag, in samples, at which the autocorrelation first falls to 1/e; NaN if it does not."""
    goal = math.exp(-1.0)
    last_lag, last = 0.0, 1.0
    for rung in range(len(table)):
        for steps in range(2 if rung else 1, 4):
            lag, value = float(steps << rung), table[rung, steps] / table[0, 0]
            if value <= goal:
                return last_lag + (lag - last_lag) * (last - goal) / (last - value)
            last_lag, last = lag, value
    return np.nan


@inner_kernel
def _decay(table: Floats, rung: int) -> float:
    """By how much, in log units, the covariance falls over one step of a rung."""
    near, far = table[rung, 1] + table[rung, 2], table[rung, 2] + table[rung, 3]
    return math.log(near / far) if near > 0 and far > 0 else np.nan


@inner_kernel
def recovery_rate(table: Floats, valid: float, fitted_terms: int) -> float:
    """The decay rate of the autocovariance, per sample; NaN if the window cannot resolve one.

    White noise adds to lag zero only, which is left out. Fitting a mean (and a slope) to a short
    window makes any process look faster, by about (2 × terms + 1) / length in the median; that
    is taken off.
    """
    clearest, best = -1, 0.0
    for rung in range(len(table)):
        neighbours = table[rung, 1] / table[rung, 0]
        error = 1.0 / math.sqrt(table[rung, COUNT])
        if neighbours > _SIGNIFICANT * error and neighbours - 2 * error > best:
            clearest, best = rung, neighbours - 2 * error
    if clearest < 0:
        return np.nan

    initial, initial_rung = np.nan, clearest
    for rung in range(clearest, len(table)):
        decay = _decay(table, rung)
        if np.isnan(decay):
            break
        initial, initial_rung = decay / (1 << rung), rung
        if decay >= _PLAIN_DECAY:
            break
    if not initial > 0:
        return np.nan

    # Finer rungs are more precise until measurement noise takes over: take the best one.
    rate, least = initial, np.inf
    for rung in range(initial_rung + 1):
        decay = initial * (1 << rung)
        signal = table[rung, 1] * math.exp(decay)
        if signal <= 0 or (decay < _LEAST_DECAY and rung < initial_rung):
            continue
        noise = max(0.0, table[rung, 0] / signal - 1 + decay / 3)
        error = 2 * math.exp(3 * decay) / (initial * valid)
        error += (noise / decay) ** 2 / table[rung, COUNT]
        if error < least and _decay(table, rung) > 0:
            rate, least = _decay(table, rung) / (1 << rung), error
    rate -= (2 * fitted_terms + 1) / valid
    return rate if 1.0 / valid < rate < _FASTEST else np.nan
