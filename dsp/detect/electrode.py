"""What the injected current says about a seeming spike: whether it made it, and how large it was.

Each function takes traces that end where the voltage has come down, and that begin BEFORE_S
before the row `upstroke`.
"""

import math

import numpy as np

from dsp.compiled import Floats
from dsp.robust import median, robust_sd

BEFORE_S = 0.02

_AT_ONCE_S = 0.0003  # an electrode follows the current within this time, and a membrane does not
_MOST_MV_PER_PA = 1.0
_LOW_SHARE, _HIGH_SHARE, _SAG_SHARE = 0.2, 0.8, 0.1  # of the height
_TAKE_OFF_MV_PER_S, _LONGEST_TAKE_OFF_S = 5000.0, 0.0015
_LEVEL_S, _MEAN_S, _STANDARD_DEVIATIONS = 0.0005, 0.01, 4.0


def is_artefact(voltage_mv: Floats, current_pa: Floats, upstroke: int, rate_hz: float) -> bool:
    """Whether a jump in the current explains the rise, with no help from the cell.

    Either the voltage jumped with it, as across an electrode. Or it charged ever more slowly, and
    turned just when the current was taken away.
    """
    soon = max(1, round(_AT_ONCE_S * rate_hz))
    peak = upstroke + int(np.nanargmax(voltage_mv[upstroke:]))
    jumps_pa = np.nan_to_num(current_pa[soon : upstroke + 2] - current_pa[: upstroke + 2 - soon])
    middle = int(np.argmax(np.abs(jumps_pa[::-1])))
    last = len(jumps_pa) - 1 - middle
    before_pa, jump_pa = current_pa[last], jumps_pa[last]
    moved = (current_pa[last:] - before_pa) * np.sign(jump_pa) > abs(jump_pa) / 2
    edge = last + int(np.argmax(moved))
    was_steady = np.ptp(current_pa[max(0, last - 2 * soon) : last + 1]) < abs(jump_pa) / 3
    if not (was_steady and last < edge <= upstroke):
        return False
    foot_mv = voltage_mv[max(0, edge - 2)]
    height_mv = voltage_mv[peak] - foot_mv
    if not _MOST_MV_PER_PA * abs(jump_pa) > height_mv > 0:
        return False
    held = moved[edge - last :]
    back = edge + (len(held) if held.all() else int(np.argmin(held)))
    shares = (voltage_mv[edge:] - foot_mv) / height_mv
    # A current that only mirrors a spike, through the pipette's capacitance, turns at its peak.
    at_once = upstroke - edge <= soon and shares[: soon + 1].max() > _HIGH_SHARE
    if at_once and back >= len(voltage_mv) - 1 - soon:
        earlier_mv = voltage_mv[max(0, edge - 2 - soon)]
        return bool(foot_mv - earlier_mv < _LOW_SHARE * height_mv)
    if jump_pa < 0 or held.all() or abs(back - 1 - peak) > soon:
        return False
    chord = np.linspace(0, 1, peak - edge + 1)
    return bool((shares[: len(chord)] > chord - _SAG_SHARE).all())


def current_before(voltage_mv: Floats, current_pa: Floats, upstroke: int, rate_hz: float) -> float:
    """The measured current up to the spike's take-off, from where on it is not to be trusted."""
    foot, earliest = upstroke - 1, upstroke - max(1, round(_LONGEST_TAKE_OFF_S * rate_hz))
    while (
        foot > earliest and voltage_mv[foot] - voltage_mv[foot - 1] > _TAKE_OFF_MV_PER_S / rate_hz
    ):
        foot -= 1
    recent = current_pa[max(0, foot - round(_MEAN_S * rate_hz)) : foot + 1]
    recent = recent[np.isfinite(recent)]
    if len(recent) < 2:
        return median(recent)
    level_pa = median(recent[-max(1, round(_LEVEL_S * rate_hz)) | 1 :])
    noise_pa = robust_sd(np.diff(recent)) / math.sqrt(2)
    alike = recent[np.abs(recent - level_pa) <= _STANDARD_DEVIATIONS * noise_pa]
    return median(alike) if len(alike) else level_pa
