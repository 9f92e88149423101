"""The threshold, width and afterhyperpolarisation of one spike."""

import math
from typing import NamedTuple

import numpy as np

from dsp.compiled import Floats

BEFORE_S, AFTER_S = 0.02, 0.1  # what is looked at on either side of the upstroke
ONSET_MV_PER_MS = 10.0
_LOWEST_RATE_HZ = 2000.0  # below this, an upstroke falls between two samples
_SLOPE_S = 0.0001  # over less than this, noise alone reaches the onset's slope
_UPSTROKE_S, _NEXT_SPIKE_MV = 0.002, 5.0


class SpikeShape(NamedTuple):
    """`threshold_mv` is where the upstroke passes 10 mV/ms. The width is at half of the height
    above that, and the afterhyperpolarisation is how far below it the voltage then falls."""

    threshold_mv: float = math.nan
    width_ms: float = math.nan
    afterhyperpolarisation_mv: float = math.nan


def spike_shape(voltage_mv: Floats, upstroke: int, steady_until: int, rate_hz: float) -> SpikeShape:
    """`upstroke` is a row on the spike's rise, and the current stays the same until `steady_until`.

    A clipped peak, given as NaN, leaves the width unknown. A trough that the samples or the steady
    current do not last through leaves the afterhyperpolarisation unknown.
    """
    if rate_hz < _LOWEST_RATE_HZ or not 2 <= upstroke < len(voltage_mv):
        return SpikeShape()
    onset = _onset(voltage_mv, upstroke, rate_hz)
    if onset is None:
        return SpikeShape()
    threshold_mv, rise_mv = float(voltage_mv[onset]), voltage_mv[upstroke:]
    fallen = np.flatnonzero(rise_mv < np.fmax.accumulate(rise_mv) - _NEXT_SPIKE_MV)
    if not len(fallen):
        return SpikeShape(threshold_mv)
    peak = upstroke + int(np.argmax(rise_mv[: fallen[0]]))
    width_ms = 1000 / rate_hz * _width(voltage_mv[onset:], peak - onset)
    trough_mv = _trough_mv(voltage_mv[upstroke + fallen[0] : steady_until], threshold_mv)
    return SpikeShape(threshold_mv, width_ms, threshold_mv - trough_mv)


def _onset(voltage_mv: Floats, upstroke: int, rate_hz: float) -> int | None:
    """The first row of the unbroken steep rise that leads to the spike."""
    span, reach = (max(1, round(seconds * rate_hz)) for seconds in (_SLOPE_S, _UPSTROKE_S))
    rise_mv = voltage_mv[: upstroke + reach]
    slopes = np.nan_to_num(rise_mv[span:] - rise_mv[:-span]) * rate_hz / (1000 * span)  # mV/ms
    # Noise can be as steep for a moment, so go back from the steepest part.
    first = max(0, upstroke - span - reach // 2)
    if first >= len(slopes):
        return None
    top = first + int(np.argmax(slopes[first:]))
    gentle = np.flatnonzero(slopes[:top] < ONSET_MV_PER_MS)
    steep = slopes[top] >= ONSET_MV_PER_MS
    return int(gentle[-1]) + 1 + span // 2 if steep and len(gentle) else None


def _width(spike_mv: Floats, peak: int) -> float:
    """In samples, of a spike that begins at its threshold."""
    above_mv = spike_mv - (spike_mv[0] + spike_mv[peak]) / 2
    below = np.flatnonzero(above_mv < 0)
    if not (len(below) and below[0] < peak < below[-1]):
        return math.nan
    up, down = below[below < peak][-1], below[below > peak][0]
    rising = up + above_mv[up] / (above_mv[up] - above_mv[up + 1])
    return float(down - above_mv[down] / (above_mv[down] - above_mv[down - 1]) - rising)


def _trough_mv(after_mv: Floats, threshold_mv: float) -> float:
    """The lowest voltage before the next spike, if the voltage has turned upward from it."""
    lowest_mv = np.fmin.accumulate(after_mv)
    again = np.flatnonzero(after_mv > np.fmax(lowest_mv, threshold_mv) + _NEXT_SPIKE_MV)
    after_mv = after_mv[: again[0] + 1] if len(again) else after_mv
    if len(after_mv) < 4 or not np.isfinite(after_mv).all():
        return math.nan
    trough = int(np.argmin(after_mv))
    return float(after_mv[trough]) if len(again) or trough < 0.8 * len(after_mv) else math.nan
