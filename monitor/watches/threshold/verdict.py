"""The verdict on a cell's slowing, in words."""

import math

from dsp.threshold.scaling import Exponent, Scaling

_VERDICTS = {
    "saddle-node": "the cell slowed as it should before a saddle-node bifurcation",
    "hopf": "the cell slowed as it should before a Hopf bifurcation",
    "none": "the approach as a whole shows no slowing",
    "undecided": "the scaling singles out neither a kind of bifurcation nor its absence",
}


def sentences(scaling: Scaling, fired: bool) -> list[str]:
    if not math.isfinite(scaling.recovery.value):
        return []
    end = "the spike" if fired else "the end, for want of a threshold"
    return [
        f"Looking back from {end}: {_VERDICTS[scaling.verdict]}. The exponent of the "
        f"recovery rate is {_with_interval(scaling.recovery)}, and of the variance "
        f"{_with_interval(scaling.variance)}."
    ]


def _with_interval(exponent: Exponent) -> str:
    if not math.isfinite(exponent.value):
        return "unknown"
    return f"{exponent.value:+.2f} ({exponent.lo:+.2f} to {exponent.hi:+.2f})"
