"""Forecasts from one line of evidence: a straight line, and the power laws of the paper."""

import numpy as np

from dsp.compiled import Floats
from dsp.threshold.evidence import Estimate, Evidence, Interval, Rates, quantiles

LEFT_OUT = 5  # the paper fits all but the last five probes
_FEWEST_RATES = 4
_TARGET_SPREAD_MV = 7.0  # thresholds vary between cells by about this much either way
_DISTANCES = np.geomspace(0.002, 50.0, 240)  # candidate distances, in spans of the data


def straight_line(evidence: Evidence, target_mv: float) -> Estimate:
    """The obvious baseline: where a line through the voltage meets a fixed target."""
    weights = np.sqrt(evidence.length_s)
    slope, now_mv = np.polyfit(
        evidence.drive - evidence.drive_now, evidence.voltage_mv, 1, w=weights
    )
    voltage = Interval(target_mv, target_mv - _TARGET_SPREAD_MV, target_mv + _TARGET_SPREAD_MV)
    if slope <= 0 or now_mv > voltage.hi:
        return Estimate(no_threshold=True)
    drive = Interval(*(evidence.drive_now + max(0.0, (v - now_mv) / slope) for v in voltage))
    return Estimate(drive, voltage, 0.0, evidence=("line",))


def critical_point(
    x: Floats, rate: Floats, exponent: float, weights: Floats | None = None
) -> tuple[Interval, float]:
    """Fit rate = a (critical - x)^exponent by least squares (Meisel et al. 2015, Fig. 6).

    Return the critical point and a. They are unknown when the rate does not fall.
    """
    if len(x) < _FEWEST_RATES or not np.ptp(x) > 0:
        return Interval(), np.nan
    weights = np.ones(len(x)) if weights is None else weights
    candidates = x.max() + np.ptp(x) * _DISTANCES
    shapes = (candidates[:, None] - x) ** exponent
    scales = shapes @ (weights * rate) / (shapes**2 @ weights)
    misfit = (scales[:, None] * shapes - rate) ** 2 @ weights + 1e-30
    best = int(np.argmin(misfit))
    if best == len(candidates) - 1:
        return Interval(), np.nan
    spread = quantiles(candidates, (misfit / misfit[best]) ** (-(len(x) - 1) / 2))
    mid = float(candidates[best])
    return Interval(mid, min(mid, spread.lo), max(mid, spread.hi)), float(scales[best])


def power_law(probes: Rates, exponent: float) -> Estimate:
    """The paper's forecast, against voltage as it does, and against the drive as theory does."""
    kept = slice(0, max(0, len(probes.drive) - LEFT_OUT))
    voltage, _ = critical_point(probes.voltage_mv[kept], probes.rate_per_s[kept], exponent)
    drive, scale = critical_point(probes.drive[kept], probes.rate_per_s[kept], exponent)
    if np.isnan(scale):
        return Estimate(voltage_mv=voltage)
    curve = np.linspace(probes.drive.min(), drive.mid, 60)
    rates = scale * (drive.mid - curve) ** exponent
    return Estimate(drive, voltage, 1.0, False, curve, rates, ("power_law",))


def resonator(evidence: Evidence) -> Estimate:
    """A Hopf bifurcation: the damping falls in a straight line, and the voltage gives no sign.

    With damping = a (I_c - I) and a ramp of r per second, the oscillation has grown by e⁴ at
    I = I_c + √(8 r / a), which is taken as the spike.
    """
    rates = evidence.probes
    if len(rates.drive) < _FEWEST_RATES:
        return Estimate()
    smooth = np.exp(np.polyval(np.polyfit(rates.drive, np.log(rates.rate_per_s), 1), rates.drive))
    drive, scale = critical_point(rates.drive, rates.rate_per_s, 1.0, (smooth * rates.error) ** -2)
    if not drive.hi - rates.drive.max() < 10 * np.ptp(rates.drive):
        return Estimate()
    late = np.sqrt(8 * evidence.drive_per_s / scale)
    ends = (drive.mid + late, drive.lo, drive.hi + 2 * late)
    spike = Interval(*(max(evidence.drive_now, float(end)) for end in ends))
    line = np.polyfit(evidence.drive, evidence.voltage_mv, 1)
    mid, *bounds = np.polyval(line, spike).tolist()
    curve = np.linspace(rates.drive.min(), drive.mid, 60)
    voltage = Interval(mid, min(bounds) - 0.5, max(bounds) + 0.5)
    return Estimate(spike, voltage, 1.0, False, curve, scale * (drive.mid - curve), ("damping",))
