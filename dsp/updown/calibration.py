"""Whether a stretch of signal has two states, how far apart they are, and which is Up.

A tick's *activity* is the square of the level's second difference, which is greatest near 50 Hz.
Synaptic input raises it in a true Up state, and a shift of the level alone does not.
"""

import math
from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats
from dsp.robust import median, robust_sd

_BASELINE_S = 5.0
_SMOOTH_TICKS = 5
_BINS = 64

# Three ways to have two states. A rhythm has several states of each kind, and the split between
# them explains most of the variance: for Gaussian noise it explains 0.64. Smooth waves, as in an
# ECoG, split less clearly, so their activity must follow them. Sparse Up states are few, but long
# and active, and stand far out of the Down state's noise.
_RHYTHM_STATES, _RHYTHM_EXPLAINED, _RHYTHM_SNR = 4, 0.76, 4.5
_WAVES_EXPLAINED, _WAVES_SHARE = 0.67, 0.85  # the latter, of time high, in states and not blips
_SPARSE_S, _SPARSE_SNR, _SPARSE_CYCLE_S = 0.4, 9.0, 6.0
_SPARSE_LEAST_SD, _SPARSE_BRIDGE_S = 5.0, 0.1
_SHORTEST_UP_S = 0.12
_LENIENCE = 0.87  # of those figures, to stay bimodal
_MORE_ACTIVE, _CLEARLY_ACTIVE = math.log(1.8), math.log(6.0)
_MOST_UP_SHARE = 0.7  # beyond it, a level that is no more active than the other is rest


@dataclass(frozen=True)
class Levels:
    """`height` is from Down to Up. `noise` and `rest_activity` are the Down state's, and `sign`
    makes Up positive."""

    sign: int
    height: float
    noise: float
    cycle_s: float
    rest_activity: float
    log_activity_ratio: float  # of Up to Down
    log_power_ratio: float  # the same for the fast power

    @property
    def contrast(self) -> float:
        """The clearer of the two ratios, which is positive if the sign is right."""
        return max(self.log_activity_ratio, self.log_power_ratio, key=abs)

    @property
    def active(self) -> bool:
        """Whether activity alone can tell a single Up state from rest."""
        return self.log_activity_ratio > _CLEARLY_ACTIVE

    @property
    def sparse(self) -> bool:
        """Up states that come seldom, as in a culture or a slice, and not as a rhythm."""
        return self.cycle_s > _SPARSE_CYCLE_S


def _split(values: Floats) -> tuple[float, float]:
    """Otsu's threshold, and the share of the variance that it explains."""
    low, high = np.quantile(values, [0.001, 0.999])
    if not high > low:
        return math.nan, 0.0
    counts = np.bincount(np.clip((values - low) * (_BINS / (high - low)), 0, _BINS - 1).astype(int))
    share, centres = counts / len(values), np.arange(len(counts)) + 0.5
    centres -= share @ centres
    below, moment = np.cumsum(share)[:-1], np.cumsum(share * centres)[:-1]
    between = moment**2 / np.maximum(below * (1 - below), 1e-12)
    best = np.flatnonzero(between >= 0.999 * between.max())
    return low + (best.mean() + 1) * (high - low) / _BINS, between.max() / (share @ centres**2)


def _without_drift(level: Floats, tick_s: float, quantile: float) -> Floats:
    """The level less a line through this quantile of each few seconds."""
    size = round(_BASELINE_S / tick_s)
    blocks = len(level) // size
    if blocks < 2:
        return level
    lows = np.sort(level[-blocks * size :].reshape(blocks, size))[:, int(quantile * size)]
    centres = len(level) - size * (np.arange(blocks)[::-1] + 0.5)
    return level - np.interp(np.arange(len(level)), centres, lows)


def _contrast(
    powers: Floats, up: np.ndarray, down: np.ndarray, height: float
) -> tuple[float, float, float]:
    """The last three fields of `Levels`, from the rows of activity and fast power."""
    ups, downs = np.array([[median(row[ticks]) for row in powers] for ticks in (up, down)])
    ratios = np.nan_to_num(np.log((ups + 1e-12 * height**2) / (downs + 1e-12 * height**2)))
    return float(downs[0]), float(ratios[0]), float(ratios[1])


def _from_split(
    level: Floats, powers: Floats, tick_s: float, sign: int, ease: float
) -> Levels | None:
    """The levels of two states with Up on the side of `sign`. An `ease` below 1 lowers the bar."""
    values = _without_drift(sign * level, tick_s, 1 / 8)
    threshold, explained = _split(values)
    high = values > threshold
    if not 0 < high.mean() < 1:
        return None
    low_values = values[~high]
    down = median(low_values)
    height = median(values[high]) - down
    noise = max(robust_sd(low_values - down), 1e-3 * height)

    # States with hysteresis, so that a noisy crossing counts once.
    side = np.sign(values - threshold) * (np.abs(values - threshold) > 0.15 * height)
    clear = np.flatnonzero(side)
    turns = clear[1:][np.diff(side[clear]) != 0]
    lengths_s = np.diff(turns, append=len(values)) * tick_s
    ups_s = lengths_s[side[turns] > 0]
    count = int((ups_s >= _SHORTEST_UP_S).sum())
    inside = np.abs(np.diff(values, prepend=values[0])) < 0.05 * height + noise  # not on a slope
    contrast = _contrast(powers, inside & (side > 0), inside & (side < 0), height)
    levels = Levels(sign, height, noise, len(values) * tick_s / max(1, count), *contrast)

    more_active = levels.contrast > _MORE_ACTIVE * ease**4
    rhythm = (
        explained > _RHYTHM_EXPLAINED * math.sqrt(ease)
        and height > _RHYTHM_SNR * ease * noise
        and (more_active or high.mean() < _MOST_UP_SHARE)
    )
    waves = (
        more_active
        and explained > _WAVES_EXPLAINED * ease**0.25
        and ups_s[ups_s >= 2 * _SHORTEST_UP_S].sum() > _WAVES_SHARE * ease * ups_s.sum()
        and not levels.sparse
    )
    ended = ups_s[:-1] if len(turns) and side[turns[-1]] > 0 and ease == 1 else ups_s
    long_state = (ended >= _SPARSE_S * ease**4).any() and height > _SPARSE_SNR * ease**2 * noise
    several = count >= _RHYTHM_STATES * ease**4
    return levels if (several and (rhythm or waves)) or (long_state and levels.active) else None


def _from_rest(level: Floats, powers: Floats, tick_s: float, sign: int) -> Levels | None:
    """The levels of sparse Up states, which are too small a share of the time to split it."""
    values = _without_drift(sign * level, tick_s, 1 / 2)
    values -= median(values)
    noise = robust_sd(values)
    high = np.flatnonzero(values > _SPARSE_LEAST_SD * noise)
    if not len(high) or not noise:
        return None
    at_rest = np.abs(values) < 2 * noise
    least_activity = math.exp(_CLEARLY_ACTIVE) * median(powers[0, at_rest])
    states = [
        ticks
        for ticks in np.split(high, 1 + np.flatnonzero(np.diff(high) * tick_s > _SPARSE_BRIDGE_S))
        if len(ticks) * tick_s >= _SPARSE_S
        and (len(values) - ticks[-1]) * tick_s > _SPARSE_BRIDGE_S
        and median(powers[0, ticks]) > least_activity
    ]
    if not states:
        return None
    up = np.concatenate(states)
    height, cycle_s = median(values[up]), len(values) * tick_s / len(states)
    levels = Levels(sign, height, noise, cycle_s, *_contrast(powers, up, at_rest, height))
    return levels if levels.sparse and height > _SPARSE_SNR * noise else None


def _judge(level: Floats, powers: Floats, tick_s: float, sign: int, ease: float) -> Levels | None:
    split = _from_split(level, powers, tick_s, sign, ease)
    if split and not split.sparse:
        return split
    return _from_rest(level, powers, tick_s, sign) or split


def _may_be_up(levels: Levels) -> bool:
    """For an unknown polarity. A lone hyperpolarisation bends the level, but adds no fast power."""
    if levels.sign > 0:
        return levels.contrast > -0.2
    return levels.log_power_ratio > _MORE_ACTIVE or (levels.contrast > 0.2 and levels.cycle_s < 3)


def calibrate(
    level: Floats, fast_power: Floats, tick_s: float, sign: int, *, settled: bool
) -> Levels | None:
    """Find two states in each tick's level and fast power, or return None.

    With `sign` 0, Up is the more active state, or else the positive one. A signal that is
    `settled` as bimodal is judged more leniently.
    """
    valid = np.isfinite(level + fast_power)
    if valid.sum() * tick_s < 2.0:
        return None
    level, edge = level[valid], _SMOOTH_TICKS // 2
    powers = np.array([np.diff(level, 2)[edge - 1 : 1 - edge] ** 2, fast_power[valid][edge:-edge]])
    level = np.convolve(level, np.ones(_SMOOTH_TICKS) / _SMOOTH_TICKS, "valid")
    ease = _LENIENCE if settled else 1.0
    found = [_judge(level, powers, tick_s, s, ease) for s in ([sign] if sign else [1, -1])]
    plausible = [x for x in found if x and (sign or _may_be_up(x))]
    return max(plausible, key=lambda x: x.contrast + 0.1 * x.sign, default=None)
