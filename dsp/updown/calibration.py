"""Whether a stretch of signal has two states, how far apart they are, and which is Up."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats
from dsp.robust import median, robust_sd

_BASELINE_S = 5.0
_SMOOTH_TICKS = 5
_BINS = 64

# Two ways to be bimodal. A rhythm has several states of each kind, and the split between them
# explains most of the variance: for Gaussian noise it explains 0.64. Sparse Up states are few,
# but long, and stand far out of the Down state's noise.
_RHYTHM_STATES, _RHYTHM_EXPLAINED, _RHYTHM_SNR = 4, 0.76, 4.5
_SPARSE_S, _SPARSE_SNR, _SPARSE_CYCLE_S = 0.4, 9.0, 6.0
_SHORTEST_UP_S = 0.12
_LENIENCE = 0.87  # of those figures, to stay bimodal


@dataclass(frozen=True)
class Levels:
    """`height` is from Down to Up, and `noise` the Down state's. `sign` makes Up positive."""

    sign: int
    height: float
    noise: float
    cycle_s: float
    log_power_ratio: float  # of Up's fast power to Down's, which is positive if the sign is right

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


def _without_drift(level: Floats, tick_s: float) -> Floats:
    """The level less its lower envelope."""
    size = round(_BASELINE_S / tick_s)
    blocks = len(level) // size
    if blocks < 2:
        return level
    lows = np.sort(level[-blocks * size :].reshape(blocks, size))[:, size // 8]
    centres = len(level) - size * (np.arange(blocks)[::-1] + 0.5)
    return level - np.interp(np.arange(len(level)), centres, lows)


def _judge(level: Floats, power: Floats, tick_s: float, sign: int, ease: float) -> Levels | None:
    """The levels of two states with Up on the side of `sign`. An `ease` below 1 lowers the bar."""
    values = _without_drift(sign * level, tick_s)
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
    rhythm = (
        count >= _RHYTHM_STATES * ease**4
        and explained > _RHYTHM_EXPLAINED * math.sqrt(ease)
        and height > _RHYTHM_SNR * ease * noise
    )
    ended = ups_s[:-1] if len(turns) and side[turns[-1]] > 0 and ease == 1 else ups_s
    sparse = (ended >= _SPARSE_S * ease**4).any() and height > _SPARSE_SNR * ease**2 * noise
    if not (rhythm or sparse):
        return None
    inside = np.abs(np.diff(values, prepend=values[0])) < 0.05 * height + noise  # not on a slope
    powers = [median(power[inside & (side == state)]) + 1e-12 * height**2 for state in (1, -1)]
    log_ratio = math.log(powers[0] / powers[1])
    cycle_s = len(values) * tick_s / max(1, count)
    return Levels(sign, height, noise, cycle_s, 0.0 if math.isnan(log_ratio) else log_ratio)


def calibrate(
    level: Floats, fast_power: Floats, tick_s: float, sign: int, *, settled: bool
) -> Levels | None:
    """Find two states in each tick's level and fast power, or return None.

    With `sign` 0, Up is the state with more fast power, or else the positive one. A signal that is
    `settled` as bimodal is judged more leniently.
    """
    valid = np.isfinite(level + fast_power)
    if valid.sum() * tick_s < 2.0:
        return None
    level = np.convolve(level[valid], np.ones(_SMOOTH_TICKS) / _SMOOTH_TICKS, "valid")
    fast_power = fast_power[valid][_SMOOTH_TICKS // 2 :][: len(level)]
    ease = _LENIENCE if settled else 1.0
    found = [_judge(level, fast_power, tick_s, s, ease) for s in ([sign] if sign else [1, -1])]
    plausible = [x for x in found if x and (sign or x.log_power_ratio > -0.2)]
    return max(plausible, key=lambda x: x.log_power_ratio + 0.1 * x.sign, default=None)
