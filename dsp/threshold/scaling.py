"""How slowing scales with the distance to threshold (Meisel et al. 2015, eqs 8, 9 and 15).

For a measure y at a distance d from threshold, the exponent θ is the slope of

    log y = c_trial + θ log d

by weighted least squares, with an intercept for each trial. It is fitted once for each of
LEAST_DISTANCES, leaving out the nearer points. Its interval is the mean of those slopes ± 1.645 ×
√(mean standard error² + variance of the slopes).

A detrended stretch of T seconds shows only part of the variance. With n = λ T recovery times in it,
the variance is divided by n / (n + 5.3), or by n / (n + 0.5) if the cell rings, and its relative
error is √(2 / (n + 3) + 0.01). λ comes from a power law through the measured rates.

The verdict compares θ of the recovery rate and -θ of the variance with 0 (no slowing), 0.5
(saddle-node) and 1 (Hopf), by χ². The best must be at most 11, and lead the next by 6. Where that
finds neither law, the verdict rests on the fall near the end, which `slowing` measures.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dsp.compiled import Floats
from dsp.threshold.slowing import (
    FEWEST_FOR_VERDICT,
    Fall,
    VoltageCurve,
    fall_of_conductance,
    fall_of_rates,
)

LEAST_DISTANCES = (0.02, 0.05, 0.1, 0.15, 0.2)  # shares of each trial's farthest distance
_LEAST_R_SQUARED = 0.1
_FEWEST_POINTS = 6
_Z_90 = 1.645
_METHOD_ERROR = 0.05  # of an exponent, from the threshold's own error and from nonlinearity
_DELAY_X_RATE = 7.5
_FLAT_EXPONENT = 0.1  # a recovery exponent that is surely above this is not "no slowing"


@dataclass(frozen=True)
class Series:
    """One trial's measurements. `rate_error` is relative, and `length_s` the quiet stretch's.

    `curve` is for a trial whose rates do not come from probes, and so are rough.
    """

    distance: Floats
    rate_per_s: Floats
    rate_error: Floats
    variance: Floats
    autocorrelation: Floats
    length_s: Floats
    rings: bool = False
    curve: VoltageCurve | None = None


@dataclass(frozen=True)
class Exponent:
    """The mean over the least distances, with its 90% interval.

    The paper counts only fits with R² of 0.1 or more. That would hide a flat line, which is the
    evidence for no slowing, so here all count and `accepted` says whether the paper's rule holds.
    """

    value: float = math.nan
    lo: float = math.nan
    hi: float = math.nan
    r_squared: float = math.nan
    accepted: bool = False
    by_least_distance: tuple[float, ...] = ()


@dataclass(frozen=True)
class Scaling:
    """`verdict` is "saddle-node", "hopf", "slowing", "none" or "undecided".

    The exponents span the whole approach, and `fall` is what happened near its end.
    """

    recovery: Exponent
    variance: Exponent
    autocorrelation: Exponent
    verdict: str
    trials: int
    fall: Fall = field(default_factory=Fall)


_Points = tuple[Floats, Floats, Floats]  # distance, value, relative error


def _slope(trials: Sequence[_Points], least: float) -> tuple[float, float, float]:
    """The log-log slope, its standard error and R². Each trial has its own intercept."""
    columns = []
    for distance, value, error in trials:
        keep = (distance >= least * distance.max()) & (distance > 0) & (value > 0) & (error > 0)
        if keep.sum() >= 3:
            x, y, w = np.log(distance[keep]), np.log(value[keep]), error[keep] ** -2.0
            columns.append([x - np.average(x, weights=w), y - np.average(y, weights=w), w])
    if sum(len(x) for x, _, _ in columns) < _FEWEST_POINTS:
        return math.nan, math.nan, math.nan
    x, y, w = np.concatenate(columns, axis=1)
    xx, xy, yy = w @ (x * x), w @ (x * y), w @ (y * y) + 1e-30
    if xx < 1e-6 * w.sum():
        return math.nan, math.nan, math.nan
    freedom = len(x) - len(columns) - 1
    scatter = max(0.0, yy - xy**2 / xx) / max(1, freedom - 2)  # -2 widens it as Student's t would
    return xy / xx, math.sqrt(scatter / xx), xy**2 / (xx * yy)


def exponent(trials: Sequence[_Points]) -> Exponent:
    slopes, errors, qualities = np.array([_slope(trials, least) for least in LEAST_DISTANCES]).T
    known = ~np.isnan(slopes)
    if not known.any():
        return Exponent()
    value, quality = float(slopes[known].mean()), float(qualities[known].mean())
    reach = _Z_90 * math.hypot(errors[known].mean(), slopes[known].std())
    accepted = quality >= _LEAST_R_SQUARED
    return Exponent(value, value - reach, value + reach, quality, accepted, tuple(slopes.tolist()))


def _power_law_at(distance: Floats, value: Floats, at: Floats) -> Floats:
    """A power law through the values, read off at other distances."""
    keep = (distance > 0) & (value > 0)
    if keep.sum() < 3 or np.ptp(np.log(distance[keep])) < 0.01:
        return np.full(len(at), np.nan)
    line = np.polyfit(np.log(distance[keep]), np.log(value[keep]), 1)
    return np.exp(np.polyval(line, np.log(np.maximum(at, 1e-3 * distance.max()))))


def passage_delay(distance: Floats, rate_per_s: Floats, per_s: float) -> float:
    """How far past the bifurcation a ramp of this speed has gone when the spike comes.

    At a fold, and at a Hopf with a typical noise level, the delay times the recovery rate at the
    same distance before the bifurcation is close to 7.5.
    """
    delay, span = 0.0, distance.max()
    for _ in range(8):
        far = distance - delay > 0.05 * span
        at = np.array([max(delay, 0.01 * span)])
        rate = _power_law_at(distance[far] - delay, rate_per_s[far], at)[0]
        if not rate > 0:
            return 0.0
        delay = min(0.15 * span, math.sqrt(at[0] * _DELAY_X_RATE * per_s / rate))
    return delay


def analyse(trials: Sequence[Series]) -> Scaling:
    rates, variances, autocorrelations = [], [], []
    for t in trials:
        # Weights come from smooth curves: a value's own error goes with it, and would bias the fit.
        error = np.hypot(_power_law_at(t.distance, t.rate_error, t.distance), 0.03)
        rates.append((t.distance, t.rate_per_s, error))
        cycles = t.length_s * _power_law_at(t.distance, t.rate_per_s, t.distance)
        cycles = np.where(np.isnan(cycles), 1e3 * t.length_s, cycles)
        seen = cycles / (cycles + (0.5 if t.rings else 5.3))  # the share that detrending leaves
        variances.append((t.distance, t.variance / seen, np.sqrt(2 / (cycles + 3) + 0.01)))
        autocorrelations.append((t.distance, t.autocorrelation, np.ones(len(t.distance))))
    recovery, variance = exponent(rates), exponent(variances)
    fall = _fall(trials)
    enough = sum((t.rate_per_s > 0).sum() for t in trials) >= FEWEST_FOR_VERDICT
    law = _law(recovery, variance) if enough else None
    verdict = law or _verdict_without_law(recovery, fall)
    return Scaling(recovery, variance, exponent(autocorrelations), verdict, len(trials), fall)


def _fall(trials: Sequence[Series]) -> Fall:
    """The curve is the finer measure, but it cannot rule out a fall that the rates show."""
    by_rate = fall_of_rates([(t.distance, t.rate_per_s, t.rate_error) for t in trials])
    by_curve = fall_of_conductance([t.curve for t in trials if t.curve])
    for finding in ("clear", "likely", "ruled out"):
        for fall in (by_curve, by_rate):
            if fall.finding == finding:
                return fall
    return by_curve if by_curve.measure else by_rate


def _verdict_without_law(recovery: Exponent, fall: Fall) -> str:
    if fall.finding == "clear":
        return "slowing"
    gradual = recovery.lo > _FLAT_EXPONENT
    return "none" if fall.finding == "ruled out" and not gradual else "undecided"


def _law(recovery: Exponent, variance: Exponent) -> str | None:
    """A law needs both exponents to agree with it, and to rule out the other law and none."""
    values = np.array([recovery.value, -variance.value])
    errors = np.hypot([(e.hi - e.value) / _Z_90 for e in (recovery, variance)], _METHOD_ERROR)
    if np.isnan(values).any():
        return None
    misfits = {
        name: float((((values - expected) / errors) ** 2).sum())
        for name, expected in (("none", 0.0), ("saddle-node", 0.5), ("hopf", 1.0))
    }
    best, runner_up, _ = sorted(misfits, key=misfits.__getitem__)
    if misfits[best] > 11.0 or misfits[runner_up] - misfits[best] < 6.0:
        return None
    slows = recovery.value > 1.4 * (recovery.hi - recovery.value)  # one-sided, at 1%
    return best if slows and best != "none" else None
