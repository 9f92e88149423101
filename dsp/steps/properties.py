"""A cell's resting potential, input resistance and time constant, from its silent steps."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dsp.robust import median
from dsp.steps.response import Step

_CLEAR_MV, _LINEAR_MV = 3.0, 15.0  # between these, a response is above the noise and still ohmic


class Passive(NamedTuple):
    """`rest_mv` is the voltage at the holding current."""

    rest_mv: float = math.nan
    resistance_mohm: float = math.nan
    tau_ms: float = math.nan


def _smallest_clear(steps: Sequence[Step]) -> list[Step]:
    """The steps that best show the resting membrane: small, and hyperpolarising if possible."""
    measured = [step for step in steps if step.measured]
    measured = [step for step in measured if step.size_pa < 0] or measured
    measured.sort(key=lambda step: abs(step.size_pa))
    clear = [step for step in measured if abs(step.steady_mv - step.rest_mv) >= _CLEAR_MV]
    linear = [step for step in clear if abs(step.steady_mv - step.rest_mv) <= _LINEAR_MV]
    return linear or clear[:1] or measured[-1:]


def passive_properties(steps: Sequence[Step]) -> Passive:
    rest_mv = median([step.rest_mv for step in steps if math.isfinite(step.rest_mv)])
    if not (small := _smallest_clear(steps)):
        return Passive(rest_mv)
    mv_per_pa = sum((step.steady_mv - step.rest_mv) * step.size_pa for step in small)
    mv_per_pa /= sum(step.size_pa**2 for step in small)
    rates = [s.recovery_rate_per_s for s in small if math.isfinite(s.recovery_rate_per_s)]
    tau_ms = 1000 / rates[-1] if rates else math.nan  # the largest of them is the least noisy
    return Passive(rest_mv, 1000 * mv_per_pa if mv_per_pa > 0 else math.nan, tau_ms)
