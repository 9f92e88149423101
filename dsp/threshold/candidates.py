"""The grid of candidate cells: how well each fits the evidence, and when each would fire.

`likelihood` defines the candidates, with V_T, Δ and x. A candidate settles where

    V - V_now - Δ x = level + R × (drive - drive_now)

with R in mV per unit of drive. It fires once a kick of k mV carries it to the unstable branch of
that curve, which happens at

    x* = (k / Δ) / (exp(k / Δ) - 1)        V* = V_T + Δ log x*

    remaining drive = (V* - V_now - Δ x* - level) / R

Noise of SD σ gives k = 2σ. A staircase then adds half a step. A ramp of r units of drive per second
adds the slow passage through the fold,

    delay = 2.1 (2 Δ (τ_m r)² / R)^(1/3)

in units of drive, where τ_m = (1 - x) τ, with x and τ from the first bin. A probe whose response is
A mV gives k = √(A² + 4σ²) + σ, and adds half of a step or of the drive gained between probes,
whichever is more. The spike comes at the earlier of the two, by noise or by a probe.
"""

import math
from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats
from dsp.robust import median
from dsp.threshold import likelihood
from dsp.threshold.evidence import Evidence, Rates, narrowing_edges

# The last sharpness stands for the parabola.
SHARPNESS_MV = np.array([0.6, 1.0, 1.5, 2.1, 2.9, 4.0, 5.5, 9.0, 20.0, 200.0])
AHEAD_MV = 3.0 * np.sinh(np.linspace(-1.6, 3.7, 72))  # candidates for V_T, from the present
_USUAL_TAU_S = 0.015
# A slow passage through a fold is late by 2.338 (the first zero of Ai(-x)) of its own time
# scale. A spike's upstroke is steeper than the parabola, which shortens that.
_FOLD_DELAY = 2.1
_NOISE_KICK_SD = 2.0  # standard deviations of noise that act like a probe
_MOST_RATES = 14


@dataclass(frozen=True)
class Candidates:
    """Arrays of (bend, sharpness, candidate). The last candidate has no threshold.

    `voltage_mv` is the present voltage. `resistance` is R, and its variance is relative to R².
    """

    voltage_mv: float
    log_likelihood: Floats
    level_mv: Floats
    resistance: Floats
    resistance_variance: Floats
    remaining: Floats  # drive from now to the spike
    spike_mv: Floats


def mv_per_drive(evidence: Evidence) -> float:
    """Millivolts per unit of drive, over the whole approach."""
    drive = evidence.drive - evidence.drive.mean()
    return max(1e-9, float(drive @ evidence.voltage_mv / (drive @ drive)))


def _bin_noise_mv(evidence: Evidence, slope: float) -> float:
    """The scatter of a bin about its neighbours, once the drive's share is taken off."""
    t, v = evidence.time_s, evidence.voltage_mv - slope * evidence.drive
    share = (t[1:-1] - t[:-2]) / (t[2:] - t[:-2])
    off = (v[1:-1] - (1 - share) * v[:-2] - share * v[2:]) / math.sqrt(1.5)
    size = np.abs(off)
    typical = math.sqrt(np.mean(np.minimum(size, 4 * median(size)) ** 2))
    correlation = math.exp(-median(np.diff(t)) / likelihood.NOISE_S)  # of neighbours' noise
    return max(0.005, typical / math.sqrt(1 - correlation))


def _pooled(rates: Rates) -> tuple[Floats, Floats, Floats]:
    """Voltage, log rate and error of at most _MOST_RATES groups, with outliers weighed down."""
    log_rate, error = np.log(rates.rate_per_s), rates.error
    if len(log_rate) > 4:
        off = log_rate[1:-1] - (log_rate[:-2] + log_rate[2:]) / 2
        z = off / np.sqrt(error[1:-1] ** 2 + (error[:-2] ** 2 + error[2:] ** 2) / 4)
        error = error * max(1.0, 1.25 * float(np.abs(z).mean()))
    firsts = np.unique((narrowing_edges(_MOST_RATES, 0.6)[:-1] * len(log_rate)).astype(int))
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


def counts(rates: Rates) -> bool:
    """Whether there are enough of these rates to enter the fit."""
    return len(rates.rate_per_s) > 2


def fit_candidates(evidence: Evidence) -> Candidates:
    e, slope = evidence, mv_per_drive(evidence)
    now_mv = float(e.voltage_mv[-1])
    sharpness = SHARPNESS_MV[:, None]
    activation = np.exp(-np.append(AHEAD_MV, np.inf) / sharpness)
    probed = len(e.probes.rate_per_s) > 0
    tau_s = 1 / median(e.probes.rate_per_s[:7]) if probed else _USUAL_TAU_S
    lag_mv = tau_s * np.gradient(e.voltage_mv, e.time_s)
    drive_mv, scatter_mv = (e.drive - e.drive_now) * slope, _bin_noise_mv(e, slope)
    data = likelihood.CurveData(
        e.time_s, e.length_s, e.voltage_mv - now_mv, drive_mv, lag_mv, scatter_mv, tau_s
    )
    log_likelihood, level_mv, gain, variance = likelihood.fit_curve(data, SHARPNESS_MV, activation)
    for rates in (e.probes, e.fluctuations):
        if counts(rates):
            voltage, log_rate, error = _pooled(rates)
            log_likelihood += likelihood.rate_log_likelihood(
                voltage - now_mv, log_rate, error, SHARPNESS_MV, activation
            )
    resistance = np.where(gain <= 0, 1.0, gain) * slope  # a candidate with no gain has no weight

    def escape(kick_mv: float) -> tuple[Floats, Floats]:
        """The voltage from which a kick reaches the unstable branch, and the drive left to it."""
        kick = min(max(kick_mv, 1e-3), 10.0) / sharpness
        x = kick / np.expm1(kick)
        ahead = np.append(AHEAD_MV, 1e3) + sharpness * np.log(x)
        remaining = (ahead - sharpness * x - level_mv) / resistance
        return np.broadcast_to(now_mv + ahead, level_mv.shape), remaining

    # On a ramp the spike comes after the fold: the cell needs time to get through the bottleneck.
    tau = tau_s * np.maximum(0.0, 1 - activation * np.exp((e.voltage_mv[0] - now_mv) / sharpness))
    delay = _FOLD_DELAY * np.cbrt(2 * sharpness * (tau * e.drive_per_s) ** 2 / resistance)
    noise_mv = _NOISE_KICK_SD * e.noise_mv
    spike_mv, remaining = escape(noise_mv)
    if e.drive_step:
        remaining = remaining + e.drive_step / 2
    else:
        remaining, spike_mv = remaining + delay, spike_mv + 1.5 * delay * slope
    if e.probe_mv > 0:
        spike_mv, by_probe = escape(math.hypot(e.probe_mv, noise_mv) + noise_mv / 2)
        wait = max(e.drive_step, e.drive_per_s * e.probe_every_s) / 2
        remaining = np.minimum(remaining, by_probe + wait)
    return Candidates(now_mv, log_likelihood, level_mv, resistance, variance, remaining, spike_mv)


def rate_curve(evidence: Evidence, cells: Candidates, weights: Floats) -> tuple[Floats, Floats]:
    """Recovery rate against drive, for the likeliest candidate of median threshold."""
    rates = evidence.probes if len(evidence.probes.drive) > 2 else evidence.fluctuations
    by_threshold = np.cumsum(weights.sum(axis=(0, 1)))
    c = int(np.searchsorted(by_threshold, by_threshold[-1] / 2))
    b, s = np.unravel_index(np.argmax(weights[..., c]), weights.shape[:2])
    if not len(rates.drive):
        return np.empty(0), np.empty(0)
    sharpness, threshold_mv = SHARPNESS_MV[s], cells.voltage_mv + AHEAD_MV[c]
    voltage = np.linspace(evidence.voltage_mv[0], threshold_mv, 60)
    x = np.exp((voltage - threshold_mv) / sharpness)
    level_mv, resistance = cells.level_mv[b, s, c], cells.resistance[b, s, c]
    drive = (voltage - cells.voltage_mv - sharpness * x - level_mv) / resistance
    slowed = np.interp(rates.voltage_mv, voltage, np.maximum(1 - x, 1e-3))
    return evidence.drive_now + drive, median(rates.rate_per_s / slowed) * (1 - x)
