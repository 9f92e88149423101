"""The default forecast: every candidate cell, weighed by all the evidence and by weak priors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats
from dsp.robust import median
from dsp.threshold import likelihood
from dsp.threshold.evidence import Estimate, Evidence, Interval, Rates, quantiles

# The last sharpness stands for the parabola.
_SHARPNESS_MV = np.array([0.6, 1.0, 1.5, 2.1, 2.9, 4.0, 5.5, 9.0, 20.0, 200.0])
_SHARPNESS_PRIOR = np.array([0.02, 0.07, 0.14, 0.2, 0.21, 0.14, 0.05, 0.02, 0.02, 0.13])
# Cells begin to bend at much the same voltage, so a softer one reaches V_T later.
_SOFTNESS_MV = np.minimum(_SHARPNESS_MV[:, None], 4.0) - 2.5
_AHEAD_MV = 3.0 * np.sinh(np.linspace(-1.6, 3.7, 72))  # candidates for V_T, from the present
_CELL_MV = np.gradient(_AHEAD_MV)
_LOWEST_MV, _HIGHEST_MV, _ANYWHERE = -80.0, -28.0, 0.02
_PASSIVE_PRIOR = 0.03
_PAST_USUAL = 5  # spreads above the prior's centre, before a cell may be called passive
_USUAL_TAU_S = 0.015
# A slow passage through a fold is late by 2.338 (the first zero of Ai(-x)) of its own time
# scale. A spike's upstroke is steeper than the parabola, which shortens that.
_PASSAGE = 2.1
_NOISE_KICKS = 2.0  # standard deviations of noise that act like a probe
_SURE_MV, _UNSURE = 1.5, 0.13  # what the model misses: this share of hypot(margin, _SURE_MV)
_TRIAL_MV, _TRIAL_SHARE = 1.0, 0.04  # how a cell's threshold varies between trials
_MOST_RATES = 14
_MARGINS = np.linspace(-1.5, 5.5, 176)  # asinh of the margin over _SURE_MV


@dataclass(frozen=True)
class Prior:
    """Where the threshold voltage of cortical cells usually lies: the scale of a Student's t."""

    centre_mv: float = -51.5
    spread_mv: float = 3.0


@dataclass(frozen=True)
class Lesson:
    """What a trial that ended in a spike showed about its cell. `current_pa` may be NaN."""

    threshold_mv: Floats  # V_T, for each sharpness
    sharpness_weights: Floats
    current_pa: float


@dataclass(frozen=True)
class _Candidates:
    """Arrays of (bend, sharpness, candidate). The last candidate has no threshold."""

    voltage_mv: float
    log_likelihood: Floats
    nearness: Floats
    level: Floats
    resistance: Floats
    doubt: Floats
    remaining: Floats  # drive from now to the spike
    spike_mv: Floats


def forecast(
    evidence: Evidence, prior: Prior = Prior(), lessons: Sequence[Lesson] = ()
) -> Estimate:
    cells = _candidates(evidence)
    usual = _prior(cells.voltage_mv, prior)
    believed = _taught(usual, cells.voltage_mv, lessons)
    mv_per_drive = _slope(evidence)
    margin = np.arcsinh(cells.remaining * mv_per_drive / _SURE_MV)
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
    drives = evidence.drive_now + _SURE_MV * np.sinh(_MARGINS) / mv_per_drive
    # Errors count relative to the whole way, so a far threshold weighs less. This also leans
    # toward the safe side at a rig, which is to expect the spike early.
    density *= (_MARGINS >= 0) / np.maximum(drives - evidence.drive[0], 1e-9)
    earlier_pa = [lesson.current_pa for lesson in lessons[-3:] if not math.isnan(lesson.current_pa)]
    if earlier_pa:
        usual_pa = median(earlier_pa)
        spread = _TRIAL_SHARE * max(abs(usual_pa - evidence.drive[0]), 10 / mv_per_drive)
        density *= _student((drives - usual_pa) / spread) + 0.003

    order = np.argsort(cells.spike_mv[..., :-1], axis=None)
    voltage = quantiles(cells.spike_mv[..., :-1].ravel()[order], active.ravel()[order])
    below, above = (math.hypot(end - voltage.mid, 1.5 * _SURE_MV) for end in voltage[1:])
    before, after = (quantiles(_AHEAD_MV, w) for w in (usual[:, :-1].sum(0), active.sum((0, 1))))
    share = 1 - (after.hi - after.lo) / (before.hi - before.lo)
    return Estimate(
        quantiles(drives, density),
        Interval(voltage.mid, voltage.mid - below, voltage.mid + above),
        max(0.0, share),
        False,
        *_curve(evidence, cells, active),
    )


def learn(evidence: Evidence, spike_drive: float, current_pa: float, prior: Prior) -> Lesson | None:
    """Which candidates would have put the spike where it came."""
    cells = _candidates(evidence)
    miss_mv = (evidence.drive_now + cells.remaining - spike_drive) * _slope(evidence)
    log_likelihood = cells.log_likelihood - 0.5 * (miss_mv / 0.3) ** 2
    log_likelihood[..., -1] = -np.inf
    weights = _weights(log_likelihood, _prior(cells.voltage_mv, prior)).sum(axis=0)[:, :-1]
    if not weights.sum() > 0:
        return None
    weights += 1e-12 * weights.sum(axis=0)
    by_sharpness = weights.sum(axis=1)
    threshold_mv = cells.voltage_mv + weights @ _AHEAD_MV / by_sharpness
    return Lesson(threshold_mv, by_sharpness / by_sharpness.sum(), current_pa)


def _student(z: Floats) -> Floats:
    return (1 + z * z / 4) ** -2.5


def _prior(voltage_mv: float, prior: Prior) -> Floats:
    thresholds = voltage_mv + _AHEAD_MV
    centres = prior.centre_mv + _SOFTNESS_MV
    density = 0.375 / prior.spread_mv * _student((thresholds - centres) / prior.spread_mv)
    density = (1 - _ANYWHERE) * density + _ANYWHERE / (_HIGHEST_MV - _LOWEST_MV)
    highest = max(_HIGHEST_MV, prior.centre_mv + (_PAST_USUAL + 2) * prior.spread_mv)
    density /= 1 + np.exp(np.minimum(50.0, (thresholds - highest + 4) / 1.5))
    passive = np.full(len(_SHARPNESS_MV), _PASSIVE_PRIOR)
    return _SHARPNESS_PRIOR[:, None] * np.column_stack([density * _CELL_MV, passive])


def _taught(usual: Floats, voltage_mv: float, lessons: Sequence[Lesson]) -> Floats:
    if not lessons:
        return usual
    taught = 0.05 * usual  # the cell may have changed
    for lesson in lessons[-3:]:
        z = (voltage_mv + _AHEAD_MV - lesson.threshold_mv[:, None]) / _TRIAL_MV
        mass = 0.375 / _TRIAL_MV * _student(z) * _CELL_MV
        shapes = 0.9 * lesson.sharpness_weights + 0.1 * _SHARPNESS_PRIOR
        taught[:, :-1] += 0.95 * shapes[:, None] * mass / len(lessons[-3:])
    return taught


def _weights(log_likelihood: Floats, prior: Floats) -> Floats:
    top = log_likelihood.max()
    if not np.isfinite(top):
        return np.zeros(log_likelihood.shape)
    return np.exp(log_likelihood - top) * prior * likelihood.BEND_PRIOR[:, None, None]


def _slope(evidence: Evidence) -> float:
    """Millivolts per unit of drive, over the whole approach."""
    drive = evidence.drive - evidence.drive.mean()
    return max(1e-9, float(drive @ evidence.voltage_mv / (drive @ drive)))


def _bin_noise_mv(evidence: Evidence) -> float:
    """The scatter of a bin about its neighbours, once the drive's share is taken off."""
    t, v = evidence.time_s, evidence.voltage_mv - _slope(evidence) * evidence.drive
    share = (t[1:-1] - t[:-2]) / (t[2:] - t[:-2])
    off = (v[1:-1] - (1 - share) * v[:-2] - share * v[2:]) / math.sqrt(1.5)
    size = np.abs(off)
    typical = math.sqrt(np.mean(np.minimum(size, 4 * median(size)) ** 2))
    alike = math.exp(
        -median(np.diff(t)) / likelihood.NOISE_S
    )  # neighbours share part of their noise
    return max(0.005, typical / math.sqrt(1 - alike))


def _pooled(rates: Rates) -> tuple[Floats, Floats, Floats]:
    """Voltage, log rate and error of at most _MOST_RATES groups, with outliers weighed down."""
    log_rate, error = np.log(rates.rate_per_s), rates.error
    if len(log_rate) > 4:
        off = log_rate[1:-1] - (log_rate[:-2] + log_rate[2:]) / 2
        z = off / np.sqrt(error[1:-1] ** 2 + (error[:-2] ** 2 + error[2:] ** 2) / 4)
        error = error * max(1.0, 1.25 * float(np.abs(z).mean()))
    even = np.linspace(0, 1, _MOST_RATES, endpoint=False)
    firsts = np.unique(((even + 0.6 * even * (1 - even)) * len(log_rate)).astype(int))
    sizes = np.diff(firsts, append=len(log_rate))
    # One weight for a whole group: a rate's own error goes with the rate, and would bias a mean.
    weights = np.repeat(sizes / np.add.reduceat(error**2, firsts), sizes)
    weights = weights * np.minimum(1.0, 2.25 / (weights * error**2))
    for _ in range(2):
        total = np.add.reduceat(weights, firsts)
        mean = np.add.reduceat(weights * log_rate, firsts) / total
        voltage = np.add.reduceat(weights * rates.voltage_mv, firsts) / total
        z = np.abs(log_rate - np.repeat(mean, sizes)) / error
        weights = weights / np.maximum(1.0, z / 2) ** 2
    return voltage, mean, np.sqrt(1 / total + 0.01**2)


def _candidates(evidence: Evidence) -> _Candidates:
    e = evidence
    now_mv = float(e.voltage_mv[-1])
    sharpness = _SHARPNESS_MV[:, None]
    nearness = np.exp(-np.append(_AHEAD_MV, np.inf) / sharpness)
    probed = len(e.probes.rate_per_s) > 0
    tau_s = 1 / median(e.probes.rate_per_s[:7]) if probed else _USUAL_TAU_S
    lag_mv = tau_s * np.gradient(e.voltage_mv, e.time_s)
    log_likelihood, level, resistance, doubt = likelihood.curve_fit(
        e.time_s, e.length_s, e.voltage_mv - now_mv, (e.drive - e.drive_now) * _slope(e),
        lag_mv, _bin_noise_mv(e), tau_s, _SHARPNESS_MV, nearness,
    )  # fmt: skip
    for rates in (e.probes, e.fluctuations):
        if len(rates.rate_per_s) > 2:
            voltage, log_rate, error = _pooled(rates)
            log_likelihood += likelihood.rate_fit(
                voltage - now_mv, log_rate, error, _SHARPNESS_MV, nearness
            )
    resistance[resistance <= 0] = 1.0  # of candidates that have no weight
    resistance *= _slope(e)

    def escape(kick_mv: float) -> tuple[Floats, Floats]:
        """The voltage from which a kick reaches the unstable branch, and the drive left to it."""
        kick = min(max(kick_mv, 1e-3), 10.0) / sharpness
        x = kick / np.expm1(kick)
        ahead = np.append(_AHEAD_MV, 1e3) + sharpness * np.log(x)
        return np.broadcast_to(now_mv + ahead, level.shape), (
            ahead - sharpness * x - level
        ) / resistance

    # On a ramp the spike comes after the fold: the cell needs time to get through the bottleneck.
    tau = tau_s * np.maximum(0.0, 1 - nearness * np.exp((e.voltage_mv[0] - now_mv) / sharpness))
    delay = _PASSAGE * np.cbrt(2 * sharpness * (tau * e.drive_per_s) ** 2 / resistance)
    noise_mv = _NOISE_KICKS * e.noise_mv
    spike_mv, remaining = escape(noise_mv)
    if e.drive_step:
        remaining = remaining + e.drive_step / 2
    else:
        remaining, spike_mv = remaining + delay, spike_mv + 1.5 * delay * _slope(e)
    if e.probe_mv > 0:
        spike_mv, by_probe = escape(math.hypot(e.probe_mv, noise_mv) + noise_mv / 2)
        wait = max(e.drive_step, e.drive_per_s * e.probe_every_s) / 2
        remaining = np.minimum(remaining, by_probe + wait)
    return _Candidates(
        now_mv, log_likelihood, nearness, level, resistance, doubt, remaining, spike_mv
    )


def _blurred(margin: Floats, weights: Floats, spread: float) -> Floats:
    step = _MARGINS[1] - _MARGINS[0]
    cell = np.clip((margin.ravel() - _MARGINS[0]) / step, 0, len(_MARGINS) - 1).round().astype(int)
    density = np.bincount(cell, weights.ravel(), len(_MARGINS))
    reach = (len(_MARGINS) - 1) // 2
    return np.convolve(density, _student(np.arange(-reach, reach + 1) * step / spread), "same")


def _curve(evidence: Evidence, cells: _Candidates, weights: Floats) -> tuple[Floats, Floats]:
    """Recovery rate against drive, for the likeliest candidate of median threshold."""
    rates = evidence.probes if len(evidence.probes.drive) > 2 else evidence.fluctuations
    by_threshold = np.cumsum(weights.sum(axis=(0, 1)))
    c = int(np.searchsorted(by_threshold, by_threshold[-1] / 2))
    b, s = np.unravel_index(np.argmax(weights[..., c]), weights.shape[:2])
    if not len(rates.drive):
        return np.empty(0), np.empty(0)
    sharpness, threshold_mv = _SHARPNESS_MV[s], cells.voltage_mv + _AHEAD_MV[c]
    voltage = np.linspace(evidence.voltage_mv[0], threshold_mv, 60)
    x = np.exp((voltage - threshold_mv) / sharpness)
    drive = (voltage - cells.voltage_mv - sharpness * x - cells.level[b, s, c]) / cells.resistance[
        b, s, c
    ]
    slowed = np.interp(rates.voltage_mv, voltage, np.maximum(1 - x, 1e-3))
    return evidence.drive_now + drive, median(rates.rate_per_s / slowed) * (1 - x)
