"""The corner at which a ramp of voltage begins. A command's is sharp, and a membrane's is round.

Under a ramp of current that starts at t = 0, a membrane's voltage goes as t - τ (1 - exp(-t / τ)).
"""

import numpy as np

from dsp.compiled import Floats, inner_kernel, mean
from dsp.robust import median, robust_sd

_SHORTEST = 160  # bins in a stretch, about half of which lie before the corner
_LEAST_RISE_MV = 1.0
_STRAIGHT_SHARE = 0.005  # of the rise, by which a command may depart from its line
_MOST_ROUGHNESS = 2.0  # of the departures from two lines, over what white noise would give
_WANDER = 20  # bins in a mean that shows a membrane's wandering, and little mains hum
_LEAST_UNANSWERED_S = 0.2  # a ramp that the current does not follow may be a synaptic potential
_STANDARD_ERRORS = 5.0
_MEMBRANES_S = 0.016 * 2.0 ** np.arange(-3, 5)  # each stands for those within a factor of _NEAR
_NEAR, _USUAL_S = 1.5, 0.015  # membranes as slow as the usual must be ruled out
_CLEARLY_WORSE, _CLEARLY_BETTER = 12.0, 3.0  # differences in chi-squared
_LEADS = np.linspace(0.4, 1.4, 11)  # time constants by which a ramp began before its sharp corner


@inner_kernel
def _two_lines(voltage_mv: Floats) -> tuple[float, float, float]:
    """The level at the start, the slope at the end, and the bin at which those lines meet."""
    part = len(voltage_mv) // 8
    level = mean(voltage_mv[: 2 * part])
    early, late = mean(voltage_mv[-2 * part : -part]), mean(voltage_mv[-part:])
    slope = (late - early) / part
    return level, slope, len(voltage_mv) - (part + 1) / 2 - (late - level) / slope


@inner_kernel
def find_corner(voltage_mv: Floats) -> int:
    """The length of a last stretch that is flat and then straight, within its noise; or zero."""
    length = _SHORTEST
    while length <= len(voltage_mv):
        stretch = voltage_mv[-length:]
        level, slope, corner = _two_lines(stretch)
        rise = abs(slope) * (length - corner)
        if 0.28 * length < corner < 0.72 * length and rise > _LEAST_RISE_MV:
            departures = jitter = 0.0
            for i in range(1, length):
                departures += (stretch[i] - level - slope * max(0.0, i - corner)) ** 2
                jitter += (stretch[i] - stretch[i - 1] - slope * (i > corner)) ** 2 / 2
            if departures < _MOST_ROUGHNESS**2 * jitter + length * (0.02 * rise) ** 2:
                return length
        length *= 2
    return 0


def _fit(values: Floats, *shapes: Floats) -> tuple[Floats, Floats]:
    """The least-squares weights of the shapes, beside a constant, and the residuals."""
    design = np.array([shape - shape.mean() for shape in shapes])
    weights = np.linalg.solve(design @ design.T, design @ values)
    return weights, values - values.mean() - weights @ design


def _noise(residuals: Floats) -> float:
    """The variance of white noise that would mislead a fit as much as these residuals do."""
    variance = float(residuals @ residuals) / len(residuals) + 1e-12
    alike = np.clip(residuals[1:] @ residuals[:-1] / len(residuals) / variance, 0.0, 0.98)
    return variance * float((1 + alike) / (1 - alike))


def _squares(values: Floats, shapes: Floats) -> Floats:
    """The sum of squares that is left by each row of shapes, beside a constant."""
    values, shapes = values - values.mean(), shapes - shapes.mean(axis=1, keepdims=True)
    return np.asarray(values @ values - (shapes @ values) ** 2 / (shapes**2).sum(axis=1))


def _jitter(values: Floats) -> float:
    """The SD of the white noise in a trace."""
    return robust_sd(np.diff(values, 2)) / 6**0.5


def _is_response(current_pa: Floats, time_s: Floats) -> bool:
    """Whether the current could be that of a clamped cell, whose ramp begins at time zero."""
    jitter_pa, length_s = _jitter(current_pa), time_s[-1]
    if jitter_pa <= 1e-6 * np.ptp(current_pa):
        return False  # without noise, it is the command
    before = current_pa[time_s < -length_s / 4]
    early, late = np.array_split(current_pa[time_s > length_s / 5], 2)
    clear_pa = _STANDARD_ERRORS * jitter_pa * np.sqrt(2 / len(late))
    first_pa, second_pa = abs(median(early) - median(before)), abs(median(late) - median(early))
    if first_pa > max(clear_pa, 3 * second_pa):
        return False  # a step of current charges a slow membrane along a straight line
    return bool(second_pa > clear_pa or length_s > _LEAST_UNANSWERED_S)


def is_commanded(voltage_mv: Floats, current_pa: Floats, bin_s: float) -> bool:
    """Whether the stretch from `find_corner` is a ramp that no membrane would have made."""
    if not np.isfinite(current_pa).all():
        return False
    corner = _two_lines(voltage_mv)[2]
    time_s = (np.arange(len(voltage_mv)) - corner) * bin_s
    for _ in range(2):
        (slope, offset), _ = _fit(voltage_mv, np.maximum(time_s, 0), 1.0 * (time_s > 0))
        if not abs(offset) < abs(slope) * min(-time_s[0], time_s[-1]) / 2:
            return False
        time_s = time_s + offset / slope
    ramp = np.maximum(time_s, 0)
    (slope,), left_mv = _fit(voltage_mv, ramp)
    floor_mv = _STRAIGHT_SHARE * abs(slope) * time_s[-1]
    wander_mv = left_mv.reshape(-1, _WANDER).mean(axis=1).std()
    if wander_mv > _MOST_ROUGHNESS * _jitter(left_mv) / np.sqrt(_WANDER) + floor_mv:
        return False
    if not _is_response(current_pa, time_s):
        return False
    return _is_sharp(voltage_mv, current_pa, time_s)


def _is_sharp(voltage_mv: Floats, current_pa: Floats, time_s: Floats) -> bool:
    """Whether a sharp corner fits better than that of a membrane, whose current leads by τ."""
    ramp, step = np.maximum(time_s, 0), 1.0 * (time_s > 0)
    left_mv = _fit(voltage_mv, ramp)[1]
    (gain, jump), left_pa = _fit(current_pa, ramp, step)
    noise_mv2, noise_pa2 = _noise(left_mv), _noise(left_pa)
    sharp = left_mv @ left_mv / noise_mv2 + left_pa @ left_pa / noise_pa2
    excess = np.empty(len(_MEMBRANES_S))
    for k, tau_s in enumerate(_MEMBRANES_S):
        ramps = np.maximum(time_s + tau_s * _LEADS[:, None], 0)
        rounded = ramps + tau_s * np.expm1(-ramps / tau_s)
        lead_s = np.clip(jump / gain if gain else 0.0, tau_s / _NEAR, tau_s * _NEAR)
        misfit_pa2 = _squares(current_pa, (ramp + lead_s * step)[None])[0]
        excess[k] = _squares(voltage_mv, rounded).min() / noise_mv2 + misfit_pa2 / noise_pa2 - sharp
    return bool(
        excess[_MEMBRANES_S > _USUAL_S].min() > _CLEARLY_WORSE and excess.min() > -_CLEARLY_BETTER
    )
