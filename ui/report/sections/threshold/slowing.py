"""The evidence for the verdict: what the recovery rate, or the voltage, did near the end."""

from typing import Any

import numpy as np

from dsp.compiled import Floats
from dsp.threshold.scaling import Series
from dsp.threshold.slowing import BY_RATE, FITTED_SHARE, LEAST_FALL, Fall, shares_of_way
from monitor.watches.threshold.verdict import change
from ui.report import plots

_FITTED = np.linspace(0, FITTED_SHARE, 200)


def caption(fall: Fall) -> str:
    what = "the recovery rates, with the fitted fall near the end and its 90% interval"
    if fall.measure != BY_RATE:
        what = (
            "without probes, the slope conductance stands in for the recovery rate, and where it "
            "falls, the voltage bends up from the straight line that it followed before"
        )
    return (
        f"Top: {what}. Slowing takes a clear fall of {LEAST_FALL:.0%} or more, which does not rest "
        "on one measurement."
    )


def draw(axes: Any, trials: list[Series], fall: Fall) -> None:
    fitted = (_rates if fall.measure == BY_RATE else _voltages)(axes, trials, fall)
    axes.plot(_per_cent(_FITTED), fitted, plots.ORANGE, label=f"The {fall.measure} {change(fall)}")
    axes.set_xlabel("Way from the first measurement to the last (%)")
    plots.legend(axes)


def _per_cent(share_left: Floats) -> Floats:
    return 100 * (1 - share_left)


def _rates(axes: Any, trials: list[Series], fall: Fall) -> Floats:
    """Draw each trial's rates over its own level, and return the fitted curve."""

    def fitted(share: Floats) -> Floats:
        return (1 - fall.value) ** np.exp(-share / fall.width)

    for trial in trials:
        known = trial.rate_per_s > 0
        if len(np.unique(trial.distance[known])) > 1:
            share, rate = shares_of_way(trial.distance[known]), trial.rate_per_s[known]
            level = np.median((rate / fitted(share))[share <= FITTED_SHARE])
            plots.dots(axes, _per_cent(share), rate / level, alpha=0.6)
    axes.plot([100, 100], [1 - fall.hi, 1 - fall.lo], plots.ORANGE, lw=3)
    axes.axhline(1, color=plots.GREY, lw=0.6)
    axes.axhline(
        1 - LEAST_FALL, color=plots.INK, ls="--", lw=0.8, label=f"A fall of {LEAST_FALL:.0%}"
    )
    axes.set(ylabel="Relative recovery rate", ylim=(0, None))
    return fitted(_FITTED)


def _voltages(axes: Any, trials: list[Series], fall: Fall) -> Floats:
    """Draw each trial's voltage above its own straight line, and return the fitted curve."""

    def bend(share: Floats) -> Floats:
        return fall.value / (1 - fall.value) * fall.width * np.exp(-share / fall.width)

    rises_mv = []
    for curve in (trial.curve for trial in trials if trial.curve and np.ptp(trial.curve.distance)):
        share = shares_of_way(curve.distance)
        near = share <= FITTED_SHARE
        terms = np.column_stack([bend(share) - share, np.ones(len(share))])
        rise_mv, end_mv = np.linalg.lstsq(terms[near], curve.voltage_mv[near])[0]
        plots.dots(axes, _per_cent(share), curve.voltage_mv - end_mv + rise_mv * share, alpha=0.6)
        rises_mv.append(rise_mv)
    axes.axhline(0, color=plots.GREY, lw=0.6)
    axes.set_ylabel("Above the line (mV)")
    return np.median(rises_mv) * bend(_FITTED)
