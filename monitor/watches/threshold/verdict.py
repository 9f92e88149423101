"""The verdict on a cell's slowing, in words."""

import math

from dsp.threshold.scaling import Exponent, Scaling
from dsp.threshold.slowing import LEAST_FALL, RULED_OUT_FALL, Fall

DEPARTURES = (
    "The scaling departs from Meisel et al. (2015) in these ways. A recovery rate comes from how "
    "each value follows from the last, not from a least-squares exponential, and without probes "
    "from the fluctuations. Quiet stretches are detrended, and their variance is corrected for "
    "their length. Points are weighted by their precision, trials are fitted together, and fits "
    "with R² under 0.1 are kept. Least distances are shares of the approach. On a ramp, distances "
    "allow for the spike coming after the bifurcation. The fall near the end and the verdict are "
    "not in the paper."
)
_VERDICTS = {
    "saddle-node": "the cell slowed as it should before a saddle-node bifurcation",
    "hopf": "the cell slowed as it should before a Hopf bifurcation",
    "slowing": "the cell clearly slowed near the end, though the approach as a whole was not "
    "shown to follow the saddle-node or the Hopf law",
    "none": "the cell did not slow, as far as it was taken",
    "undecided": "the measurements neither show slowing nor rule it out",
}


def sentences(scaling: Scaling, fired: bool) -> list[str]:
    evidence = []
    if math.isfinite(scaling.fall.value):
        evidence.append(_of_fall(scaling.fall))
    if math.isfinite(scaling.recovery.value):
        evidence.append(
            "Over the whole approach, the exponent of the recovery rate is "
            f"{_with_interval(scaling.recovery)}, and of the variance "
            f"{_with_interval(scaling.variance)}."
        )
    if not evidence:
        return []
    end = "the spike" if fired else "the end, for want of a threshold"
    return [" ".join([f"Looking back from {end}: {_VERDICTS[scaling.verdict]}.", *evidence])]


def change(fall: Fall) -> str:
    """As in "fell by 52% (41% to 61%)". A rise is a negative fall."""
    if fall.value >= 0:
        return f"fell by {fall.value:z.0%} ({fall.lo:z.0%} to {fall.hi:z.0%})"
    return f"rose by {-fall.value:z.0%} ({-fall.hi:z.0%} to {-fall.lo:z.0%})"


def _of_fall(fall: Fall) -> str:
    remark = ""
    if fall.finding == "ruled out":
        remark = f", which rules out a fall of {RULED_OUT_FALL:.0%}"
    elif fall.finding != "clear" and fall.value >= LEAST_FALL:
        remark = ", which noise or one spoilt measurement might explain"
    elif fall.finding != "clear" and fall.lo > 0:
        remark = f", and slowing takes {LEAST_FALL:.0%}"
    return f"Near the end the {fall.measure} {change(fall)}{remark}."


def _with_interval(exponent: Exponent) -> str:
    if not math.isfinite(exponent.value):
        return "unknown"
    return f"{exponent.value:+.2f} ({exponent.lo:+.2f} to {exponent.hi:+.2f})"
