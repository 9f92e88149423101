"""The default forecast: every candidate cell, weighed by all the evidence and by weak priors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats
from dsp.robust import median
from dsp.threshold import likelihood
from dsp.threshold.candidates import (
    AHEAD_MV,
    SHARPNESS_MV,
    fit_candidates,
    mv_per_drive,
    rate_curve,
)
from dsp.threshold.evidence import Estimate, Evidence, Interval, quantiles

_SHARPNESS_PRIOR = np.array([0.02, 0.07, 0.14, 0.2, 0.21, 0.14, 0.05, 0.02, 0.02, 0.13])
# Cells begin to bend at much the same voltage, so a softer one reaches V_T later.
_SOFTNESS_MV = np.minimum(SHARPNESS_MV[:, None], 4.0) - 2.5
_CELL_MV = np.gradient(AHEAD_MV)
_LOWEST_MV, _HIGHEST_MV, _ANYWHERE = -80.0, -28.0, 0.02
_PASSIVE_PRIOR = 0.03
_PAST_USUAL = 5  # spreads above the prior's centre, before a cell may be called passive
_SURE_MV, _UNSURE = 1.5, 0.13  # what the model misses: this share of hypot(margin, _SURE_MV)
_TRIAL_MV, _TRIAL_SHARE = 1.0, 0.04  # how a cell's threshold varies between trials
_MARGINS = np.linspace(-1.5, 5.5, 176)  # asinh of the margin over _SURE_MV


@dataclass(frozen=True)
class Prior:
    """Where the threshold voltage of cortical cells usually lies: the scale of a Student's t."""

    centre_mv: float = -51.5
    spread_mv: float = 3.0


@dataclass(frozen=True)
class EarlierTrial:
    """What a trial that ended in a spike showed about its cell. `current_pa` may be NaN."""

    threshold_mv: Floats  # V_T, for each sharpness
    sharpness_weights: Floats
    current_pa: float


def forecast(
    evidence: Evidence, prior: Prior = Prior(), lessons: Sequence[EarlierTrial] = ()
) -> Estimate:
    cells = fit_candidates(evidence)
    usual = _prior(cells.voltage_mv, prior)
    believed = _taught(usual, cells.voltage_mv, lessons)
    slope = mv_per_drive(evidence)
    margin = np.arcsinh(cells.remaining * slope / _SURE_MV)
    alive = 0.5 + 0.5 * np.tanh(0.85 * margin / _UNSURE)  # the cell has not fired yet
    weights = _weights(cells.log_likelihood, believed)
    active, passive = (weights * alive)[..., :-1], weights[..., -1].sum()
    if (
        passive > active.sum()
        and cells.voltage_mv > prior.centre_mv + _PAST_USUAL * prior.spread_mv
    ):
        return Estimate(no_threshold=True)
    if not active.sum() > 0:
        return Estimate()

    doubt = (active * cells.doubt[..., :-1]).sum() / active.sum()
    density = _blurred(margin[..., :-1], weights[..., :-1], math.sqrt(_UNSURE**2 + doubt))
    drives = evidence.drive_now + _SURE_MV * np.sinh(_MARGINS) / slope
    # Errors count relative to the whole way, so a far threshold weighs less. This also leans
    # toward the safe side at a rig, which is to expect the spike early.
    density *= (_MARGINS >= 0) / np.maximum(drives - evidence.drive[0], 1e-9)
    earlier_pa = [lesson.current_pa for lesson in lessons[-3:] if not math.isnan(lesson.current_pa)]
    if earlier_pa:
        usual_pa = median(earlier_pa)
        spread = _TRIAL_SHARE * max(abs(usual_pa - evidence.drive[0]), 10 / slope)
        density *= _student((drives - usual_pa) / spread) + 0.003

    order = np.argsort(cells.spike_mv[..., :-1], axis=None)
    voltage = quantiles(cells.spike_mv[..., :-1].ravel()[order], active.ravel()[order])
    below, above = (math.hypot(end - voltage.mid, 1.5 * _SURE_MV) for end in voltage[1:])
    before, after = (quantiles(AHEAD_MV, w) for w in (usual[:, :-1].sum(0), active.sum((0, 1))))
    share = 1 - (after.hi - after.lo) / (before.hi - before.lo)
    return Estimate(
        quantiles(drives, density),
        Interval(voltage.mid, voltage.mid - below, voltage.mid + above),
        max(0.0, share),
        False,
        *rate_curve(evidence, cells, active),
    )


def learn(
    evidence: Evidence, spike_drive: float, current_pa: float, prior: Prior
) -> EarlierTrial | None:
    """Which candidates would have put the spike where it came."""
    cells = fit_candidates(evidence)
    miss_mv = (evidence.drive_now + cells.remaining - spike_drive) * mv_per_drive(evidence)
    log_likelihood = cells.log_likelihood - 0.5 * (miss_mv / 0.3) ** 2
    log_likelihood[..., -1] = -np.inf
    weights = _weights(log_likelihood, _prior(cells.voltage_mv, prior)).sum(axis=0)[:, :-1]
    if not weights.sum() > 0:
        return None
    weights += 1e-12 * weights.sum(axis=0)
    by_sharpness = weights.sum(axis=1)
    threshold_mv = cells.voltage_mv + weights @ AHEAD_MV / by_sharpness
    return EarlierTrial(threshold_mv, by_sharpness / by_sharpness.sum(), current_pa)


def _student(z: Floats) -> Floats:
    return (1 + z * z / 4) ** -2.5


def _prior(voltage_mv: float, prior: Prior) -> Floats:
    thresholds = voltage_mv + AHEAD_MV
    centres = prior.centre_mv + _SOFTNESS_MV
    density = 0.375 / prior.spread_mv * _student((thresholds - centres) / prior.spread_mv)
    density = (1 - _ANYWHERE) * density + _ANYWHERE / (_HIGHEST_MV - _LOWEST_MV)
    highest = max(_HIGHEST_MV, prior.centre_mv + (_PAST_USUAL + 2) * prior.spread_mv)
    density /= 1 + np.exp(np.minimum(50.0, (thresholds - highest + 4) / 1.5))
    passive = np.full(len(SHARPNESS_MV), _PASSIVE_PRIOR)
    return _SHARPNESS_PRIOR[:, None] * np.column_stack([density * _CELL_MV, passive])


def _taught(usual: Floats, voltage_mv: float, lessons: Sequence[EarlierTrial]) -> Floats:
    if not lessons:
        return usual
    taught = 0.05 * usual  # the cell may have changed
    for lesson in lessons[-3:]:
        z = (voltage_mv + AHEAD_MV - lesson.threshold_mv[:, None]) / _TRIAL_MV
        mass = 0.375 / _TRIAL_MV * _student(z) * _CELL_MV
        shapes = 0.9 * lesson.sharpness_weights + 0.1 * _SHARPNESS_PRIOR
        taught[:, :-1] += 0.95 * shapes[:, None] * mass / len(lessons[-3:])
    return taught


def _weights(log_likelihood: Floats, prior: Floats) -> Floats:
    top = log_likelihood.max()
    if not np.isfinite(top):
        return np.zeros(log_likelihood.shape)
    return np.exp(log_likelihood - top) * prior * likelihood.BEND_PRIOR[:, None, None]


def _blurred(margin: Floats, weights: Floats, spread: float) -> Floats:
    step = _MARGINS[1] - _MARGINS[0]
    cell = np.clip((margin.ravel() - _MARGINS[0]) / step, 0, len(_MARGINS) - 1).round().astype(int)
    density = np.bincount(cell, weights.ravel(), len(_MARGINS))
    reach = (len(_MARGINS) - 1) // 2
    return np.convolve(density, _student(np.arange(-reach, reach + 1) * step / spread), "same")
