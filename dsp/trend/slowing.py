"""A warning that variance and correlation time are rising together, at a set false-alarm rate.

It takes windows that do not overlap, and looks back over the last 16, 32, ... 1024 of them. Each
look ranks both measures against time (Spearman), and needs both trends to pass a bound. The
false alarms allowed are shared out over all looks, spans and channels, so their sum bounds the
rate however these depend on each other. Where neighbouring windows resemble each other, a trend
counts for correspondingly less.

For n windows with a rank correlation ρ against time, the trend in standard errors is

    z = max(0, ρ) √(n - 1) √((1 - r) / (1 + r))

r is the lag-one autocorrelation a of the ranks about a parabola, corrected for that fit to
a + (3 + 4a) / n, or its usual value if that is more, and kept from 0 to 0.9. A span of N windows is
looked at every N / 8 windows. Its bound is the z that a standard normal value exceeds with

    chance = min(0.01, false alarms per window × (N / 8) / (7 spans × channels))

The evidence is the smaller z of the two measures over that bound, for the span where it is most.
"""

import math
from statistics import NormalDist

import numpy as np

from dsp.compiled import Floats, Indices, in_place_kernel, inner_kernel

_SPANS = tuple(16 << k for k in range(7))
_LOOKS_PER_SPAN = 8
_MOST_PER_LOOK = 0.01
_USUAL_SPAN, _USUAL_LOOKS = 64, 64  # the usual r is a mean over this many looks at this span


@inner_kernel
def _rank(values: Floats, order: Indices) -> int:
    """Replace the known values by their ranks about the middle one, and move them to the front.
    `order` sorts them, with NaN last. Return their number."""
    n = first = 0
    for value in values:
        n += not math.isnan(value)
    for i in range(1, n + 1):  # equal values share their rank
        if i == n or values[order[i]] != values[order[first]]:
            for k in range(first, i):
                values[order[k]] = (first + i - n) / 2
            first = i
    filled = 0
    for value in values:
        values[filled] = value
        filled += not math.isnan(value)
    return n


@inner_kernel
def _trend(ranks: Floats) -> tuple[float, float]:
    """ρ √(n - 1) and the corrected a."""
    n, middle = len(ranks), (len(ranks) - 1) / 2
    spread = (n * n - 1) / 12  # the mean square of the time about its middle
    slope = bend = bend_squares = rank_squares = 0.0
    for i in range(n):
        parabola = (i - middle) ** 2 - spread
        slope, bend = slope + ranks[i] * (i - middle) / (n * spread), bend + ranks[i] * parabola
        bend_squares, rank_squares = bend_squares + parabola**2, rank_squares + ranks[i] ** 2
    squares = products = last = 0.0
    for i in range(n):
        rest = ranks[i] - slope * (i - middle) - bend / bend_squares * ((i - middle) ** 2 - spread)
        squares, products, last = squares + rest * rest, products + rest * last, rest
    lag_one = products / (squares + 1e-9)
    correlation = slope * math.sqrt(n * spread / (rank_squares + 1e-9))
    return correlation * math.sqrt(n - 1), lag_one + (3 + 4 * lag_one) / n


@in_place_kernel
def _trends(series: Floats, orders: Indices, out: Floats) -> None:
    """The `_trend` of each series that has three quarters of its values. The series are spent."""
    for k in range(len(series)):
        n = _rank(series[k], orders[k])
        if n >= 0.75 * series.shape[1]:
            out[0, k], out[1, k] = _trend(series[k, :n])


def _look(history: Floats, usual_lag_one: Floats) -> tuple[Floats, Floats]:
    """Each channel's weaker trend z, and the lag-one autocorrelation of each measure."""
    series, found = (
        history.copy().reshape(usual_lag_one.size, -1),
        np.zeros((2, usual_lag_one.size)),
    )
    _trends(series, np.argsort(series), found)
    z, lag_one = found.reshape(2, *usual_lag_one.shape)
    # One short span can make neighbours seem less alike than they are.
    r = np.minimum(0.9, np.maximum(0.0, np.maximum(lag_one, usual_lag_one)))
    return (np.maximum(0.0, z) * np.sqrt((1 - r) / (1 + r))).min(axis=0), lag_one


class SlowingAlarm:
    """`per_window` is the mean number of false alarms allowed for each window, on all channels."""

    def __init__(self, channels: int, per_window: float) -> None:
        self._bounds = []
        for span in _SPANS:
            chance = per_window * span / _LOOKS_PER_SPAN / len(_SPANS) / channels
            self._bounds.append(-NormalDist().inv_cdf(min(_MOST_PER_LOOK, chance)))
        self._history = np.full((2, channels, 2 * _SPANS[-1]), np.nan)
        self._count = self._usual_looks = 0
        self._usual_lag_one = np.zeros((2, channels))
        self._evidence = np.zeros((len(_SPANS), channels))
        self.warned = np.zeros(channels, bool)

    def withdraw(self, channels: np.ndarray, windows: int) -> None:
        """Leave the latest windows of these channels out of all later looks."""
        stop = _SPANS[-1] + (self._count - 1) % _SPANS[-1] + 1
        self._history[:, channels, max(0, stop - windows) : stop] = np.nan

    def update(self, variance: Floats, correlation_time: Floats) -> Floats:
        """Take one window. Return each channel's evidence, as a share of what a warning needs.

        It is NaN before the first look. A warning stands until the evidence is down to half.
        """
        longest = _SPANS[-1]
        if self._count and self._count % longest == 0:
            self._history[..., :longest] = self._history[..., longest:]
        stop = longest + self._count % longest + 1
        # An autocorrelation that never fell to 1/e is slower than any that did.
        too_slow = np.isnan(correlation_time) & (variance > 0)
        self._history[:, :, stop - 1] = variance, np.where(too_slow, np.inf, correlation_time)
        self._count += 1
        for k, span in enumerate(_SPANS):
            if self._count % (span // _LOOKS_PER_SPAN) == 0 and self._count >= 0.75 * span:
                recent = self._history[..., stop - span : stop]
                trends, lag_one = _look(recent, self._usual_lag_one)
                self._evidence[k] = trends / self._bounds[k]
                if span == _USUAL_SPAN:
                    self._usual_looks = min(self._usual_looks + 1, _USUAL_LOOKS)
                    self._usual_lag_one += (lag_one - self._usual_lag_one) / self._usual_looks
        evidence = self._evidence.max(axis=0)
        if self._count < 0.75 * _SPANS[0]:
            evidence[:] = np.nan
        self.warned = evidence > np.where(self.warned, 0.5, 1.0)
        return evidence
