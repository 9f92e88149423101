"""Whether a cell slowed near the end of its approach, whatever law it followed before.

A sharp cell keeps its recovery rate until its last few millivolts, which a power law over the whole
approach hardly sees. Here the last half of each trial is fitted by a level and a bend. With
s the distance from the last measurement, as a share of the whole way,

    log rate = a - b exp(-s / w)                 the fall is 1 - exp(-b)

Without probes, the slope conductance stands in for the rate, which is that over the capacitance:

    V = E + R (-s + b w exp(-s / w))             the fall is b / (1 + b)

The voltage's errors are white noise and as large a random walk as they allow, so that drift does
not pass for a bend. Trials are pooled by the precision of their b, and w is the best of _WIDTHS.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.compiled import Floats
from dsp.robust import median

LEAST_FALL = 0.25  # less is no sign of a threshold: ordinary rectification does as much
RULED_OUT_FALL = 1 / 3  # "no slowing" needs every interval below this, and no sign of a small fall
_SMALL_FALL = 0.1
FITTED_SHARE = 0.5
BY_RATE, BY_CURVE = "recovery rate", "slope conductance"
_WIDTHS = (0.03, 0.07, 0.15, 0.25)
FEWEST_FOR_VERDICT, _WANTED_POINTS = 8, 10
_CLEAR_Z, _WITHOUT_ONE_Z, _HINT_Z, _Z_90 = 3.0, 1.645, 2.33, 1.645
_AT_THE_END, _NEAR_THE_END, _FEWEST_NEAR = 0.06, 0.15, 3  # shares of the way, and points
_RATE_ERROR = 0.05  # of any recovery rate, since no membrane is one exponential
_STATED_FREEDOM = 4  # the stated errors count as so many residuals
_WALK_SHARES = (0.1, 0.3, 1.0, 3.0, 10.0, 100.0)  # its variance per bin, over the white noise's
_WALK_DOUBT = 1.0  # in χ²: a larger walk that fits nearly as well is believed


@dataclass(frozen=True)
class VoltageCurve:
    """The mean voltage against the distance in current, in consecutive bins of `length_s`."""

    distance: Floats
    voltage_mv: Floats
    length_s: Floats


@dataclass(frozen=True)
class Fall:
    """The share of the recovery rate that was lost near the end, with its 90% interval.

    `measure` is "recovery rate" or "slope conductance", and empty if there was too little data.
    `width` is the share of the way over which the fall built up. `finding` is "clear",
    "likely", "unclear" or "ruled out".
    """

    value: float = math.nan
    lo: float = math.nan
    hi: float = math.nan
    measure: str = ""
    width: float = math.nan
    finding: str = "unclear"


class _Bend(NamedTuple):
    """One trial's b and its standard error, and both again without the most telling point."""

    size: float
    error: float
    size_without_one: float
    error_without_one: float
    freedom: float


def shares_of_way(distance: Floats) -> Floats:
    """From 0 at the measurement nearest the end, to 1 at the farthest."""
    return (distance - distance.min()) / np.ptp(distance)


def fall_of_rates(trials: Sequence[tuple[Floats, Floats, Floats]]) -> Fall:
    """Each trial gives its distances, its recovery rates and their relative errors."""
    bends, reached = [], False
    for distance, rate, error in trials:
        known = np.isfinite(distance + rate + error) & (rate > 0)
        if (near := _fitted_points(distance[known])) is None:
            continue
        share = shares_of_way(distance[known])[near]
        # A small stated error is often luck, and a large one is a warning.
        error = np.hypot(np.maximum(error[known], median(error[known])), _RATE_ERROR)[near]
        values = np.log(rate[known][near])
        bends.append([_bend_of_rates(share, values, error, width) for width in _WIDTHS])
        reached |= _reaches_end(distance[known])
    return _pooled(bends, reached, BY_RATE, lambda b: -math.expm1(-max(b, -math.log(2))))


def fall_of_conductance(curves: Sequence[VoltageCurve]) -> Fall:
    bends, reached = [], False
    for curve in curves:
        if (near := _fitted_points(curve.distance)) is None:
            continue
        share = shares_of_way(curve.distance)[near]
        found = _bends_of_curve(share, curve.voltage_mv[near], curve.length_s[near])
        if found:
            bends.append(found)
            reached |= _reaches_end(curve.distance)
    return _pooled(bends, reached, BY_CURVE, lambda b: 1 - 1 / max(1 + b, 0.5))


def _fitted_points(distance: Floats) -> np.ndarray | None:
    """Which points lie in the last half, or farther back if those are few."""
    if len(distance) < FEWEST_FOR_VERDICT or not np.ptp(distance) > 0.5 * distance.max() > 0:
        return None
    share = shares_of_way(distance)
    near = share <= max(FITTED_SHARE, np.sort(share)[:_WANTED_POINTS][-1])
    return near if len(np.unique(share[near].round(2))) >= 4 else None


def _reaches_end(distance: Floats) -> bool:
    """Whether slowing that came only at the very end would have been seen."""
    share = distance / distance.max()
    return bool(share.min() <= _AT_THE_END and (share <= _NEAR_THE_END).sum() >= _FEWEST_NEAR)


def _least_squares(terms: Floats, values: Floats) -> tuple[Floats, float, float]:
    """The weights, the last one's variance under unit noise, and the sum of squared residuals."""
    inverse = np.linalg.pinv(terms)
    weights = inverse @ values
    residual = values - terms @ weights
    return weights, float(inverse[-1] @ inverse[-1]), float(residual @ residual)


def _bend_of_rates(share: Floats, log_rate: Floats, error: Floats, width: float) -> _Bend:
    terms = np.column_stack([np.ones(len(share)), -np.exp(-share / width)]) / error[:, None]
    values = log_rate / error
    weights, variance, squares = _least_squares(terms, values)
    freedom = len(share) - 2 + _STATED_FREEDOM
    scatter = (squares + _STATED_FREEDOM) / freedom
    pull = np.linalg.pinv(terms)[-1] * (values - weights[0] * terms[:, 0])
    others = np.arange(len(share)) != np.argmax(pull)
    rest, rest_variance, _ = _least_squares(terms[others], values[others])
    errors = math.sqrt(scatter * variance), math.sqrt(scatter * rest_variance)
    return _Bend(weights[-1], errors[0], rest[-1], errors[1], freedom)


def _bends_of_curve(share: Floats, voltage_mv: Floats, length_s: Floats) -> list[_Bend]:
    """One for each width, or none if the voltage did not clearly rise with the current."""
    usual_s, time_s = length_s.mean(), np.cumsum(length_s) - length_s / 2
    white, walk = np.diag(usual_s / length_s), np.minimum.outer(time_s, time_s) / usual_s
    roots = [np.linalg.cholesky(white + mix * walk) for mix in _WALK_SHARES]
    whitenings, freedom, bends = np.linalg.inv(roots), len(share) - 3, []
    for width in _WIDTHS:
        terms = np.column_stack([np.ones(len(share)), -share, width * np.exp(-share / width)])
        fits = []
        for whiten in whitenings:
            white_terms, values = whiten @ terms, whiten @ voltage_mv
            weights, variance, squares = _least_squares(white_terms, values)
            squares += 1e-12
            volume = np.linalg.slogdet(white_terms.T @ white_terms)[1]
            misfit = freedom * math.log(squares) + volume - 2 * np.log(whiten.diagonal()).sum()
            fits.append((misfit, weights, variance, squares / freedom, white_terms, values))
        allowed = [fit for fit in fits if fit[0] <= min(f[0] for f in fits) + _WALK_DOUBT]
        _, weights, variance, scatter, white_terms, values = allowed[-1]
        rest, rest_variance, _ = _least_squares(white_terms[:-1], values[:-1])
        line, line_variance, _ = _least_squares(white_terms[:, :2], values)
        if line[1] <= _CLEAR_Z * math.sqrt(scatter * line_variance):
            return []
        slope = max(weights[1], 0.1 * line[1])  # a wide bend can take nearly all of the rise
        errors = np.sqrt(scatter * np.array([variance, rest_variance])) / slope
        bends.append(_Bend(weights[2] / slope, errors[0], rest[2] / slope, errors[1], freedom))
    return bends


def _student(z: float, freedom: float) -> float:
    """The t with the same tail as this normal z, by Wallace's (1959) approximation."""
    return math.sqrt(
        freedom * math.expm1((z * (8 * freedom + 3) / (8 * freedom + 1)) ** 2 / freedom)
    )


def _pooled(
    bends: list[list[_Bend]], reached: bool, measure: str, fall: Callable[[float], float]
) -> Fall:
    """`bends` are by trial and width, and `fall` turns a b into the share that is lost."""
    if not bends:
        return Fall()
    table = np.array(bends)
    (size, error), (rest, rest_error) = _mean(table[..., 0:2]), _mean(table[..., 2:4])
    freedom, ratios = table[:, 0, 4].sum(), size / error
    # An M current speeds the cell up for most of the way, which must not hide a fall at the end.
    best = int(np.argmax(ratios if ratios.max() >= _HINT_Z else np.abs(ratios)))
    reach, t = _student(_Z_90, freedom) * error, ratios[best]
    finding = "unclear"
    if t >= _student(_HINT_Z, freedom) and fall(size[best]) >= LEAST_FALL:
        # One synaptic potential can spoil one measurement, so no finding may rest on one.
        shared = rest[best] >= _WITHOUT_ONE_Z * rest_error[best]
        finding = "clear" if shared and t >= _student(_CLEAR_Z, freedom) else "likely"
    elif (
        reached
        and fall(max(size + reach)) < RULED_OUT_FALL
        and fall(max(size - reach)) < _SMALL_FALL
    ):
        finding = "ruled out"
    value, lo, hi = (fall(size[best] + side * reach[best]) for side in (0, -1, 1))
    return Fall(float(value), float(lo), float(hi), measure, _WIDTHS[best], finding)


def _mean(pairs: Floats) -> tuple[Floats, Floats]:
    """The weighted mean over trials of (trials, widths, size and error), and its error.

    If the trials disagree by more than their errors, the error grows to match.
    """
    sizes, weights = pairs[..., 0], (pairs[..., 1] + 1e-9) ** -2.0
    mean = np.average(sizes, axis=0, weights=weights)
    spread = (weights * (sizes - mean) ** 2).sum(axis=0) / max(1, len(sizes) - 1)
    return mean, np.sqrt(np.maximum(1, spread) / weights.sum(axis=0))
