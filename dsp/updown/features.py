"""What the Up-state forecast is told about each moment of a Down state.

Levels are in heights of an Up state and powers in logarithms, so a model carries over from one
gain or preparation to another.

Besides the time in Down and the lengths of past states, NAMES has these, where the means and
variances are over the stated last moments of the present Down state:

    variance_*, autocorrelation   of the level about its line; the latter at one tick, over 300 ms
    centroid                      (log fast power over 200 ms - log variance over 300 ms) / 4
    fast_power_*_ms               log fast power, less its usual value in Down
    fast_power_rise               log fast power over 50 ms, less that over 400 ms
    jolt                          log(the sizes of the last two changes over two ticks + 0.01)
    dip                           log(how far the last two ticks lie below the 150 ms mean + 0.02)
    slope_*                       asinh(slope in heights per s / 0.15)
    *_above_long_mean             the level, and its lowest in this Down state, less its 2 min mean
    level_less_*_s_ago            which outline the last cycle
    change_over_*_ticks           log(the size of that change in the level + 0.01)
"""

import math

import numpy as np

from dsp.compiled import Floats, in_place_kernel, inner_kernel, kernel, mean

_TIME_KNOTS_S = np.array([0.0, 0.15, 0.3, 0.5, 0.8, 1.3, 2.2, 4.0, 8.0, 16.0])
TIME_NAMES = tuple(f"time_in_down_past_{knot:g}_s" for knot in _TIME_KNOTS_S[:-1])
LENGTH_NAMES = (
    *TIME_NAMES,
    "recent_hazard", "overdue", "last_up", "usual_down", "up_fraction_4_s", "up_fraction_20_s",
)  # fmt: skip
CORE_NAMES = (  # all that some stored models use
    *LENGTH_NAMES,
    "variance_100_ms", "variance_300_ms", "autocorrelation", "centroid",
    "fast_power_50_ms", "fast_power_200_ms", "fast_power_rise", "jolt", "dip",
    "level", "level_above_lowest", "level_below_onsets",
    "slope_50_ms", "slope_150_ms", "slope_400_ms",
)  # fmt: skip
_AGO_S, _CHANGE_TICKS = (0.3, 0.6, 1.0, 1.4, 2.0, 2.8, 4.0), (1, 2, 4, 8)
NAMES = (
    *CORE_NAMES,
    "level_above_long_mean",
    "lowest_above_long_mean",
    *(f"level_less_{ago_s:g}_s_ago" for ago_s in _AGO_S),
    *(f"change_over_{ticks}_ticks" for ticks in _CHANGE_TICKS),
)

_DOWNS_KEPT, _DOWN_MEMORY, _DOWN_SPREAD = 20, 5.0, 0.45
_SOFT_S = 0.1  # added to a duration before its logarithm is taken
_MEAN, _UP_SHORT, _UP_LONG, _LOWEST, _AT_ONSETS, _USUAL_POWER, _LAST_UP, _SEEN = range(8)
_LONG_MEAN = 8


@in_place_kernel
def _remember(
    past: Floats, state: Floats, tick_s: float, level: float, power: float, up: bool
) -> None:
    for i in range(past.shape[1] - 1):
        past[0, i], past[1, i] = past[0, i + 1], past[1, i + 1]
    past[0, -1], past[1, -1] = level, power
    state[_SEEN] += 1
    least = 1 / state[_SEEN]  # plain means, until there is enough to forget
    state[_MEAN] += max(least, tick_s / 10) * (level - state[_MEAN])
    state[_LONG_MEAN] += max(least, tick_s / 120) * (level - state[_LONG_MEAN])
    state[_UP_SHORT] += max(least, tick_s / 4) * (up - state[_UP_SHORT])
    state[_UP_LONG] += max(least, tick_s / 20) * (up - state[_UP_LONG])
    smooth = mean(past[0, -5:])
    state[_LOWEST] = smooth if up else min(state[_LOWEST], smooth)


@inner_kernel
def _history(
    log_downs: Floats, state: Floats, down_s: float, horizon_s: float
) -> tuple[float, ...]:
    """The features from `recent_hazard` to `up_fraction_20_s`.

    `recent_hazard` is the log odds of an onset if this Down state is like the last few, whose log
    lengths are smoothed by a Gaussian kernel.
    """
    now, then = math.log(down_s + _SOFT_S), math.log(down_s + horizon_s + _SOFT_S)
    fading, usual, weights = 1 - 1 / _DOWN_MEMORY, 0.0, 0.0
    for k in range(len(log_downs)):
        weights += fading**k
        usual += fading**k / weights * (log_downs[k] - usual)
    # One broad entry stands for a Down state unlike any of them.
    lasting = 0.5 * math.erfc((now - usual) / 1.7) + 1e-12
    outlasting = 0.5 * math.erfc((then - usual) / 1.7)
    for k in range(len(log_downs)):
        lasting += fading**k * math.erfc((now - log_downs[k]) / _DOWN_SPREAD / math.sqrt(2))
        outlasting += fading**k * math.erfc((then - log_downs[k]) / _DOWN_SPREAD / math.sqrt(2))
    chance = min(0.95, max(0.002, 1 - outlasting / lasting))
    odds = math.log(chance / (1 - chance))
    return odds, min(0.0, now - usual), state[_LAST_UP], usual, state[_UP_SHORT], state[_UP_LONG]


@inner_kernel
def _last(values: Floats, seconds: float, down_s: float, tick_s: float) -> Floats:
    """The last `seconds` of values, within this Down state, but four ticks at least."""
    return values[-max(4, round(min(seconds, down_s) / tick_s)) :]


@inner_kernel
def _trend(values: Floats) -> tuple[float, float, float]:
    """The slope per tick, and the variance and lag-one autocorrelation about that line."""
    n, level = len(values), mean(values)
    slope = 0.0
    for i in range(n):
        slope += (i - (n - 1) / 2) * (values[i] - level) * 12 / (n * (n * n - 1))
    squares = products = last = 0.0
    for i in range(n):
        rest = values[i] - level - slope * (i - (n - 1) / 2)
        squares, products, last = squares + rest * rest, products + rest * last, rest
    return slope, squares / (n - 2), products / (squares + 1e-300)


@inner_kernel
def _fluctuations(
    level: Floats, power: Floats, state: Floats, down_s: float, tick_s: float
) -> tuple[float, ...]:
    brief_variance = math.log(_trend(_last(level, 0.1, down_s, tick_s))[1] + 1e-8)
    _, variance, autocorrelation = _trend(_last(level, 0.3, down_s, tick_s))
    variance = math.log(variance + 1e-8)
    brief = math.log(mean(_last(power, 0.05, down_s, tick_s)) + 1e-9)
    fast = math.log(mean(_last(power, 0.2, down_s, tick_s)) + 1e-9)
    longer = math.log(mean(_last(power, 0.4, down_s, tick_s)) + 1e-9)
    usual = fast if math.isnan(state[_USUAL_POWER]) else state[_USUAL_POWER]
    state[_USUAL_POWER] = usual + tick_s / 10 * (fast - usual)
    centroid = (fast - variance) / 4  # fast power over variance goes as its fourth power
    jolt = math.log(abs(level[-1] - level[-3]) + abs(level[-2] - level[-4]) + 0.01)
    dip = math.log(max(0.0, mean(_last(level, 0.15, down_s, tick_s)) - mean(level[-2:])) + 0.02)
    return (
        brief_variance, variance, autocorrelation, centroid,
        brief - usual, fast - usual, brief - longer, jolt, dip,
    )  # fmt: skip


@kernel
def _describe(
    scaled: Floats,
    state: Floats,
    log_downs: Floats,
    sizes: tuple[float, float, float, float],
    out: Floats,
) -> None:
    """`scaled` holds the past levels over the height, and the past powers over its square."""
    tick_s, horizon_s, height, down_s = sizes
    level, now = scaled[0], mean(scaled[0, -3:])
    for k in range(len(_TIME_KNOTS_S) - 1):
        share = (down_s - _TIME_KNOTS_S[k]) / (_TIME_KNOTS_S[k + 1] - _TIME_KNOTS_S[k])
        out[k] = min(1.0, max(0.0, share))
    below_onsets = 0.0 if math.isnan(state[_AT_ONSETS]) else state[_AT_ONSETS] / height - now
    rest = out[len(_TIME_KNOTS_S) - 1 :]  # of the features, which is still to be filled
    levels = (now - state[_MEAN] / height, now - state[_LOWEST] / height, below_onsets)
    history = _history(log_downs, state, down_s, horizon_s)
    for value in history + _fluctuations(level, scaled[1], state, down_s, tick_s) + levels:
        rest[0], rest = value, rest[1:]
    for seconds in (0.05, 0.15, 0.4):
        slope = _trend(_last(level, seconds, down_s, tick_s))[0]
        rest[0], rest = math.asinh(slope / tick_s / 0.15), rest[1:]
    for value in (level[-1], state[_LOWEST] / height):
        rest[0], rest = value - state[_LONG_MEAN] / height, rest[1:]
    for ago_s in _AGO_S:
        rest[0], rest = level[-1] - level[-1 - round(ago_s / tick_s)], rest[1:]
    for ticks in _CHANGE_TICKS:
        rest[0], rest = math.log(abs(level[-1] - level[-1 - ticks]) + 0.01), rest[1:]


class Features:
    """Takes each tick's level, with Up positive, and fast `power`. Describes the ticks in Down."""

    def __init__(self, tick_s: float, horizon_s: float) -> None:
        self._tick_s, self._horizon_s = tick_s, horizon_s
        self._past = np.zeros((2, 1 + round(max(_AGO_S) / tick_s)))
        self._state = np.zeros(9)
        self._state[[_AT_ONSETS, _USUAL_POWER]] = np.nan
        self._log_downs: Floats = np.empty(0)  # newest first

    def add(self, level: float, power: float, up: bool) -> None:
        if not self._state[_SEEN]:
            self._past[0], self._past[1], self._state[_LOWEST] = level, power, level
        _remember(self._past, self._state, self._tick_s, level, power, up)

    def ended_up(self, length_s: float) -> None:
        self._state[_LAST_UP] = math.log(length_s + _SOFT_S)

    def ended_down(self, length_s: float, down_level: float) -> None:
        kept, before = self._log_downs[: _DOWNS_KEPT - 1], self._state[_AT_ONSETS]
        self._log_downs = np.append(math.log(length_s + _SOFT_S), kept)
        at_onsets = down_level if math.isnan(before) else 0.7 * before + 0.3 * down_level
        self._state[_AT_ONSETS] = at_onsets

    def describe(self, height: float, down_s: float) -> Floats:
        """The features of the present moment, in the order of NAMES."""
        sizes = (self._tick_s, self._horizon_s, float(height), down_s)
        scaled, features = self._past / ((height,), (height**2,)), np.empty(len(NAMES))
        _describe(scaled, self._state, self._log_downs, sizes, features)
        return features
