"""The level of Static Down in d(t), the superficial potential less the deep one.

A mean or a median would follow the states. But the states come in an order: Static Down is the
one level at which d comes to rest from below, and which it leaves upward. A line is fitted
through such rests. Behind a first-order high-pass of rate k, the true signal is d + k ∫ d, so the
baseline is that line less k ∫ d.

    baseline(t) = level + drift × t - k ∫ (d(t) - its mean) dt

Here k = 2π × the high-pass frequency, and t is in s from the tick in focus. A tick of rest has the
weight exp(-(c / c_0)²) × age² × exp(-|t| / 7 s), where c is the range over seven ticks, c_0 twice
its 20% quantile within _STILL_RANGE, and the age rises from 0 to 1 in the rest's first 0.5 s. The
line is the one along which these weights are densest.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.compiled import Floats, inner_kernel, kernel

# Levels are in heights, from the trough of Dynamic Down to the top of Up.
_BELOW, _ABOVE = 0.1, 0.25  # a rest is over once d has gone so far
_STILL_RANGE = (0.04, 0.12)  # the limits of the change that counts as still
_LINE_WIDTH = 0.03  # the SD of rests about the line
_DRIFTS_PER_S = np.array([0.003, 0.006, 0.01, 0.015, 0.02, 0.03, 0.045])
_USUAL_DRIFT_PER_S = 0.03
_STILL_TICKS = 3  # to either side, over which stillness is judged
_TAKE_OFF = 6  # ticks; an Up state begins abruptly, unlike a drift
_SETTLED_S = 0.5  # a younger rest is partly the tail of Dynamic Down
_ENDLESS_S = 3.0  # a rest this long is Static Down, whatever came before and after
_MEMORY_S = 7.0
_TAIL, _DECAY_S = 8, 0.15  # ticks over which a rise is measured; the decay of GABA-B currents


@dataclass(frozen=True)
class Fit:
    """The baseline at each tick. Ahead, it moves at `drift_per_s` less k × d.

    `support_s` is how much rest lies on it.
    """

    curve: Floats
    drift_per_s: float
    support_s: float


@inner_kernel
def _departure(d: Floats, tick: int, step: int, height: float, longest: int) -> tuple[int, int]:
    """Which way d first leaves its level at `tick` (0 if it is not seen to), and how soon."""
    for ticks in range(1, longest):
        other = tick + step * ticks
        if not 0 <= other < len(d) or np.isnan(d[other]):
            return 0, ticks
        if not -_BELOW * height < d[other] - d[tick] < _ABOVE * height:
            return (1 if d[other] > d[tick] else -1), ticks
    return 0, longest


@kernel
def _rests(d: Floats, stillness: Floats, height: float, tick_s: float) -> Floats:
    """For each tick, the seconds of Static Down that it counts as."""
    out, endless = np.zeros(len(d)), round(_ENDLESS_S / tick_s)
    for tick in range(len(d)):
        if stillness[tick] > 0.02:
            came, since = _departure(d, tick, -1, height, endless)
            went, until = _departure(d, tick, 1, height, max(2, endless - since))
            age = min(1.0, since * tick_s / _SETTLED_S)
            start, end = tick - since, tick + until
            if came == -1 and since > _TAIL + 2:  # if it came by a step, it has settled by now
                age = 1.0 if d[start + 2] - d[max(0, start - 2)] > _BELOW * height else age
            takes_off = went == 1 and d[end] - d[max(tick, end - _TAKE_OFF)] > _BELOW * height
            if since + until >= endless or (takes_off and (came == -1 or (not came and age == 1))):
                out[tick] = stillness[tick] * age**2 * tick_s
    return out


def despiked(d: Floats) -> Floats:
    """A median of three, which keeps the edges of states."""
    padded = np.pad(d, 1, mode="edge")
    before, after = padded[:-2], padded[2:]
    return np.maximum(np.minimum(before, d), np.minimum(np.maximum(before, d), after))


def rests_s(whole: Floats, tick_s: float, height: float) -> Floats:
    """For each tick of a despiked d, the seconds of Static Down that it counts as."""
    windows = sliding_window_view(np.pad(whole, _STILL_TICKS, constant_values=np.nan), len(whole))
    change = np.ptp(windows, axis=0) / height
    known = change[np.isfinite(change)]
    still = np.clip(2 * np.quantile(known, 0.2), *_STILL_RANGE) if len(known) else 1.0
    return _rests(whole, np.exp(-((change / still) ** 2)), height, tick_s)


def fit_baseline(d: Floats, tick_s: float, height: float, highpass_hz: float, focus: int) -> Fit:
    """Fit ticks of d, with NaN at breaks. Those nearest to tick `focus` count most.

    With no rest at all, the line is the mean.
    """
    rate_per_s, mean = 2 * math.pi * highpass_hz, float(np.nanmean(d))
    lost = rate_per_s * tick_s * np.nancumsum(d - mean)
    whole = despiked(d + lost)
    rests = rests_s(whole, tick_s, height)
    time_s = (np.arange(len(d)) - focus) * tick_s
    level, drift, support_s = float(np.nanmean(whole)), 0.0, 0.0
    if (at := rests > 0).any():
        weights = rests[at] * np.exp(-np.abs(time_s[at]) / _MEMORY_S)
        start, drift, near = _densest_line(time_s[at], (whole[at] - level) / height, weights)
        level, drift, support_s = level + start * height, drift * height, float(near.sum())
        # Where rests are cut short, they are still on their way up to the baseline.
        rise = np.nan_to_num(whole - np.pad(whole, (_TAIL, 0), mode="edge")[:-_TAIL])[at]
        rise[np.abs(rise) > _BELOW * height] = 0.0  # a step, and no tail
        level += _DECAY_S * max(0.0, float(near @ rise) / support_s / (_TAIL * tick_s) - drift)
    return Fit(level + drift * time_s - lost, drift + rate_per_s * mean, support_s)


def _densest_line(time_s: Floats, level: Floats, weights: Floats) -> tuple[float, float, Floats]:
    """The line's level at time 0, its slope, and the weights near it, by search and mean shift."""
    step, bell = _LINE_WIDTH / 2, np.exp(-0.5 * (np.arange(-6, 7) / 2) ** 2)
    support = start = drift = 0.0
    for slope in (0.0, *_DRIFTS_PER_S, *-_DRIFTS_PER_S):
        bins = np.round(np.clip(level - slope * time_s, -50, 50) / step).astype(np.int64)
        density = np.convolve(np.bincount(bins - bins.min(), weights), bell)
        if (score := density.max() * math.exp(-abs(slope) / _USUAL_DRIFT_PER_S)) > support:
            support, start, drift = score, (bins.min() + density.argmax() - 6) * step, slope
    for _ in range(3):
        miss = level - start - drift * time_s
        near = weights * np.exp(-0.5 * (miss / _LINE_WIDTH) ** 2) + 1e-300
        shares = near / near.sum()
        offsets_s = time_s - shares @ time_s
        tilt = float(shares @ (offsets_s * miss) / (shares @ offsets_s**2 + _MEMORY_S**2 / 4))
        start, drift = start + float(shares @ (miss - tilt * time_s)), drift + tilt
    return float(start), float(drift), near
