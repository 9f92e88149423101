"""The default forecast: every candidate cell, weighed by all the evidence and by weak priors.

Let t(z) = (1 + z²/4)^-2.5, which is the shape of Student's t with 4 degrees of freedom. A candidate
(see `likelihood` and `candidates`) has the weight

    w = likelihood^0.85 × P(bend) × P(Δ) × P(V_T)

    P(V_T) = 0.98 × t(max(0, |V_T - centre| - F) / S) / (S / 0.375 + 2F) + 0.02 / 52

in mV. S is the prior's spread up to 4.5 mV, which is about that within a lab. A wider spread means
that the lab is unknown, and gives a flat top of half-width F = 4 × (spread - S). P(V_T) is cut off
smoothly at high V_T. A quiet cell seldom rests just under its threshold, so within 8 mV of the
first voltage P(V_T) falls as the square of that distance, to a tenth. The power allows for the
model being only roughly true. Having no threshold has a prior of 0.03. After earlier trials, 95% of
the prior is instead a t of scale 1 mV around the V_T of each of the last three.

With m the cell's mV per unit of drive, a candidate's margin is

    z = asinh(remaining drive × m / 1.5 mV)

so that errors are absolute near threshold and relative far from it. The chance that the candidate
has not fired yet is ½ + ½ tanh(0.85 z / 0.13). The forecast's density over margins z' ≥ 0 is

    p(z') ∝ Σ w t((z' - z) / √(0.13² + v))

where v is the mean relative variance of the resistance. If earlier trials fired at a median current
I_0, p is multiplied by t((I - I_0) / D) + 0.003, where D is 4% of the way from the first drive to
I_0, or of 10 mV if that is more.

The forecast is the median of p / (drive at z' - first drive), which has the least relative error.
Its interval is `evidence.cautious_interval` of p.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats
from dsp.robust import median
from dsp.threshold import candidates, likelihood
from dsp.threshold.candidates import AHEAD_MV
from dsp.threshold.evidence import (
    Estimate,
    Evidence,
    Interval,
    cautious_interval,
    quantiles,
    student_t4,
)

_SHARPNESS_PRIOR = np.array([0.02, 0.06, 0.13, 0.18, 0.19, 0.13, 0.05, 0.02, 0.02, 0.2])
_GRID_STEP_MV = np.gradient(AHEAD_MV)
_LOWEST_MV, _HIGHEST_MV, _UNIFORM_SHARE = -74.0, -22.0, 0.02
_LAB_SCALE_MV, _FLAT_PER_MV = 4.5, 4.0
_LEAST_USUAL_WAY_MV, _NEAR_REST_SHARE = 8.0, 0.1
_PASSIVE_PRIOR = 0.03
_TEMPERING = 0.85
# A cell may be called passive this many spreads above the prior's centre, or else when it is both
# this high and this far from where it began. A junction potential alone cannot meet both.
_PASSIVE_SPREADS, _PASSIVE_MV, _PASSIVE_RISE_MV = 5, -33.5, 27.0
_PASSIVE_ODDS = 0.5
_MARGIN_SCALE_MV, _MODEL_ERROR = 1.5, 0.13  # the error is an SD of the margin z
_TRIAL_MV, _TRIAL_SHARE = 1.0, 0.04  # how a cell's threshold varies between trials
_MARGINS = np.linspace(-1.5, 5.5, 176)  # the grid of z


@dataclass(frozen=True)
class Prior:
    """Where the threshold voltage usually lies: the centre and spread of P(V_T).

    The default is as wide as cell types and uncorrected junction potentials make it.
    """

    centre_mv: float = -48.0
    spread_mv: float = 7.0


@dataclass(frozen=True)
class EarlierTrial:
    """What a trial that ended in a spike showed about its cell. `current_pa` may be NaN."""

    threshold_mv: Floats  # V_T, for each sharpness
    sharpness_weights: Floats
    current_pa: float

    @property
    def critical_mv(self) -> float:
        return float(self.threshold_mv @ self.sharpness_weights)


def forecast(
    evidence: Evidence, prior: Prior = Prior(), earlier: Sequence[EarlierTrial] = ()
) -> Estimate:
    """The drive and the voltage at the first spike, given any `earlier` trials of this cell."""
    cells = candidates.fit_candidates(evidence)
    usual = _prior(evidence, prior)
    informed = _prior_after_trials(usual, cells.voltage_mv, earlier)
    slope = candidates.mv_per_drive(evidence)
    margin = np.arcsinh(cells.remaining * slope / _MARGIN_SCALE_MV)
    not_fired = 0.5 + 0.5 * np.tanh(0.85 * margin / _MODEL_ERROR)
    weights = _weights(cells.log_likelihood, informed)
    active, passive = (weights * not_fired)[..., :-1], weights[..., -1].sum()
    if passive > _PASSIVE_ODDS * active.sum() and _beyond_usual(evidence, prior):
        return Estimate(no_threshold=True)
    if not active.sum() > 0:
        return Estimate()

    variance = (active * cells.resistance_variance[..., :-1]).sum() / active.sum()
    density = _blurred(margin[..., :-1], weights[..., :-1], math.sqrt(_MODEL_ERROR**2 + variance))
    drives = evidence.drive_now + _MARGIN_SCALE_MV * np.sinh(_MARGINS) / slope
    density *= _MARGINS >= 0
    earlier_pa = [trial.current_pa for trial in earlier[-3:] if not math.isnan(trial.current_pa)]
    if earlier_pa:
        usual_pa = median(earlier_pa)
        spread = _TRIAL_SHARE * max(abs(usual_pa - evidence.drive[0]), 10 / slope)
        density *= student_t4((drives - usual_pa) / spread) + 0.003

    order = np.argsort(cells.spike_mv[..., :-1], axis=None)
    voltage = quantiles(cells.spike_mv[..., :-1].ravel()[order], active.ravel()[order])
    below, above = (math.hypot(end - voltage.mid, 1.5 * _MARGIN_SCALE_MV) for end in voltage[1:])
    before, after = (quantiles(AHEAD_MV, w) for w in (usual[:, :-1].sum(0), active.sum((0, 1))))
    share = 1 - (after.hi - after.lo) / (before.hi - before.lo)
    relative = density / np.maximum(drives - evidence.drive[0], 1e-9)
    rates = {"probes": evidence.probes, "fluctuations": evidence.fluctuations}
    used = ["curve", *(name for name, found in rates.items() if candidates.counts(found))]
    return Estimate(
        cautious_interval(drives, density)._replace(mid=quantiles(drives, relative).mid),
        Interval(voltage.mid, voltage.mid - below, voltage.mid + above),
        max(0.0, share),
        False,
        *candidates.rate_curve(evidence, cells, active),
        evidence=(*used, *(["earlier_trials"] if earlier else [])),
    )


def summarise_trial(
    evidence: Evidence, spike_drive: float, current_pa: float, prior: Prior
) -> EarlierTrial | None:
    """Sum up a trial by the candidates that would have fired within about 0.3 mV of its spike."""
    cells = candidates.fit_candidates(evidence)
    miss = evidence.drive_now + cells.remaining - spike_drive
    miss_mv = miss * candidates.mv_per_drive(evidence)
    log_likelihood = cells.log_likelihood - 0.5 * (miss_mv / 0.3) ** 2
    log_likelihood[..., -1] = -np.inf
    weights = _weights(log_likelihood, _prior(evidence, prior)).sum(axis=0)[:, :-1]
    if not weights.sum() > 0:
        return None
    weights += 1e-12 * weights.sum(axis=0)
    by_sharpness = weights.sum(axis=1)
    threshold_mv = cells.voltage_mv + weights @ AHEAD_MV / by_sharpness
    return EarlierTrial(threshold_mv, by_sharpness / by_sharpness.sum(), current_pa)


def _beyond_usual(evidence: Evidence, prior: Prior) -> bool:
    first_mv, now_mv = evidence.voltage_mv[[0, -1]].tolist()
    if now_mv > prior.centre_mv + _PASSIVE_SPREADS * max(prior.spread_mv, 3.0):
        return True
    usual_end_mv = max(_PASSIVE_MV, prior.centre_mv + 2 * prior.spread_mv)
    return now_mv > usual_end_mv and now_mv - first_mv > _PASSIVE_RISE_MV


def _prior(evidence: Evidence, prior: Prior) -> Floats:
    thresholds = evidence.voltage_mv[-1] + AHEAD_MV
    scale_mv = min(prior.spread_mv, _LAB_SCALE_MV)
    flat_mv = _FLAT_PER_MV * (prior.spread_mv - scale_mv)
    beyond_mv = np.maximum(0.0, np.abs(thresholds - prior.centre_mv) - flat_mv)
    density = student_t4(beyond_mv / scale_mv) / (scale_mv / 0.375 + 2 * flat_mv)
    density = (1 - _UNIFORM_SHARE) * density + _UNIFORM_SHARE / (_HIGHEST_MV - _LOWEST_MV)
    highest = max(_HIGHEST_MV, prior.centre_mv + 4 * prior.spread_mv)
    density /= 1 + np.exp(np.minimum(50.0, (thresholds - highest + 4) / 1.5))
    way_mv = np.maximum(0.0, thresholds - evidence.voltage_mv[0])
    density *= np.clip((way_mv / _LEAST_USUAL_WAY_MV) ** 2, _NEAR_REST_SHARE, 1.0)
    return np.outer(_SHARPNESS_PRIOR, np.append(density * _GRID_STEP_MV, _PASSIVE_PRIOR))


def _prior_after_trials(
    usual: Floats, voltage_mv: float, earlier: Sequence[EarlierTrial]
) -> Floats:
    if not earlier:
        return usual
    updated = 0.05 * usual  # the cell may have changed
    for trial in earlier[-3:]:
        z = (voltage_mv + AHEAD_MV - trial.threshold_mv[:, None]) / _TRIAL_MV
        mass = 0.375 / _TRIAL_MV * student_t4(z) * _GRID_STEP_MV
        shapes = 0.9 * trial.sharpness_weights + 0.1 * _SHARPNESS_PRIOR
        updated[:, :-1] += 0.95 * shapes[:, None] * mass / len(earlier[-3:])
    return updated


def _weights(log_likelihood: Floats, prior: Floats) -> Floats:
    top = log_likelihood.max()
    if not np.isfinite(top):
        return np.zeros(log_likelihood.shape)
    return (
        np.exp(_TEMPERING * (log_likelihood - top)) * prior * likelihood.BEND_PRIOR[:, None, None]
    )


def _blurred(margin: Floats, weights: Floats, spread: float) -> Floats:
    """The weights' density over _MARGINS, smoothed by a Student's t of scale `spread`."""
    step = _MARGINS[1] - _MARGINS[0]
    cell = np.clip((margin.ravel() - _MARGINS[0]) / step, 0, len(_MARGINS) - 1).round().astype(int)
    density = np.bincount(cell, weights.ravel(), len(_MARGINS))
    reach = (len(_MARGINS) - 1) // 2
    return np.convolve(density, student_t4(np.arange(-reach, reach + 1) * step / spread), "same")
