"""The signs, in a family's silent steps, of how near the largest of them came to the rheobase."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.robust import median
from dsp.steps.properties import passive_properties
from dsp.steps.response import Step

_USUAL_DEPOLARISATION_MV, _USUAL_PEAK_MV, _USUAL_RESISTANCE_MOHM = 20.0, -45.0, 200.0
_USUAL_AUTOCORRELATION = 0.85
_LEAST_DEPOLARISATION_MV = 0.5
_MOST_RATIO = 3.0  # a larger one is an accident, such as a synaptic potential
_UNRESTED_MV = 6.0


class Signs(NamedTuple):
    """Each is about zero in a usual cell, and where it could not be measured.

    The ratios are natural logarithms. The last three are the measures of slowing.
    """

    depolarisation: float  # of the peak from rest, over 20 mV
    peak: float  # above -45 mV, in tens of mV. Only this moves with a junction potential
    resistance: float  # over 200 MΩ
    steepening: float  # the slope resistance of the last steps, over the chord resistance
    hump: float  # as a share of the depolarisation
    noise_growth: float  # the plateau's SD, over its median in the smaller steps
    autocorrelation: float  # above 0.85
    slowing: float  # the charging's time constant, over that of the resting membrane

    @property
    def depolarisation_mv(self) -> float:
        return _USUAL_DEPOLARISATION_MV * math.exp(self.depolarisation)


SLOWING_SIGNS = Signs._fields[-3:]


def signs_of(steps: Sequence[Step]) -> Signs | None:
    """None unless a depolarising step was measured, and did depolarise the cell."""
    measured = sorted((step for step in steps if step.measured), key=lambda step: step.size_pa)
    if not measured or measured[-1].size_pa <= 0:
        return None
    *smaller, top = measured
    rest_mv = _rest_mv(measured)
    peak_mv = top.peak_mv - rest_mv
    if peak_mv < _LEAST_DEPOLARISATION_MV:
        return None
    chord = max(top.steady_mv - rest_mv, peak_mv / _MOST_RATIO) / top.size_pa
    curve = {0.0: 0.0} | {
        round(step.size_pa): step.steady_mv - rest_mv for step in measured if step.size_pa > 0
    }
    slope = np.polyfit(list(curve)[-3:], list(curve.values())[-3:], 1)[0]
    usual_variance = median([s.variance_mv2 for s in smaller if math.isfinite(s.variance_mv2)])
    signs = Signs(
        math.log(peak_mv / _USUAL_DEPOLARISATION_MV),
        (top.peak_mv - _USUAL_PEAK_MV) / 10,
        math.log(1000 * chord / _USUAL_RESISTANCE_MOHM),
        _log_ratio(slope, chord),
        min(max(top.hump_mv / peak_mv, -0.3), 0.5),
        _log_ratio(math.sqrt(top.variance_mv2), math.sqrt(usual_variance)),
        max(top.autocorrelation, 0.3) - _USUAL_AUTOCORRELATION,
        _log_ratio(1000 / top.recovery_rate_per_s, passive_properties(smaller).tau_ms),
    )
    return Signs(*np.nan_to_num(signs).tolist())


def _log_ratio(value: float, reference: float) -> float:
    if not (reference > 1e-6 and math.isfinite(value)):
        return 0.0
    return math.log(min(max(value / reference, 1 / _MOST_RATIO), _MOST_RATIO))


def _rest_mv(steps: Sequence[Step]) -> float:
    """The voltage before the largest of these ascending steps, unless the others belie it.

    After too short a pause, or a pre-step that the current does not show, the cell is not at rest.
    """
    before_mv = steps[-1].rest_mv
    if steps[0].size_pa > 0:
        return before_mv
    curve_mv = float(np.interp(0.0, [s.size_pa for s in steps], [s.steady_mv for s in steps]))
    return curve_mv if curve_mv - before_mv > _UNRESTED_MV else before_mv
