"""The indicators against the distance to threshold (Meisel et al. 2015, Fig. 4)."""

from typing import Any

import numpy as np

from dsp.threshold.scaling import LEAST_DISTANCES, Exponent, Series
from monitor.results import words
from monitor.watches.threshold.records import TrialEnd
from monitor.watches.threshold.result import ThresholdResult
from ui.report import plots
from ui.report.page import Page
from ui.report.run import RunOverview
from ui.report.sections.threshold import slowing

_TITLE = "Scaling with the distance to threshold"
# The field of a Series, its label, and the exponent at a saddle-node. A Hopf's is twice that.
_MEASURES = {
    "recovery": ("rate_per_s", "Recovery rate (1/s)", 0.5),
    "variance": ("variance", "Variance (mV²)", -0.5),
    "autocorrelation": ("autocorrelation", "Autocorrelation", None),
}
_OF_EXPONENTS = (
    "On log-log axes: the whole approach, with the fitted exponent and its 90% interval. The "
    "variance's exponent allows for the slow part that a short stretch cannot see; the dots do "
    "not. Bottom: the exponent when the points nearest to threshold are left out. A saddle-node "
    "gives +0.5 for recovery and -0.5 for variance, and a Hopf bifurcation +1 and -1 (Meisel et "
    "al., Fig. 4). A cell that slows only near the end has exponents nearer to zero."
)


def draw(page: Page, run: RunOverview, result: ThresholdResult, end: TrialEnd | None) -> None:
    if end is None:
        page.missing(_TITLE, f"No trial ends within {result.scope.name}.")
        return
    shown = [name for name in _MEASURES if np.isfinite(getattr(end.scaling, name).value)]
    # Log axes would show only the positive half of an autocorrelation that is about zero.
    if "autocorrelation" in shown and _positive_share(end.series) < 0.8:
        shown.remove("autocorrelation")
    fall = end.scaling.fall
    if not (shown or fall.measure):
        page.missing(_TITLE, "An exponent needs six measurements on the way to threshold.")
        return
    fired = result.fired
    by_current = any(np.isfinite(t.current_pa) for t in fired) if fired else run.has_current
    distance = f"Distance to {'threshold' if fired else 'the end'} ({'pA' if by_current else 's'})"
    trials = words.count(len(end.series), "trial")
    said, heights_in = [f'The verdict is "{end.scaling.verdict}", from {trials}.'], []
    if fall.measure:
        said.append(slowing.caption(fall))
        heights_in.append(2.3)
    if shown:
        said.append(_OF_EXPONENTS)
        heights_in += [2.8, 1.8]
    rows, columns = len(heights_in), max(1, len(shown))
    size: Any = {"height_in": sum(heights_in), "height_ratios": heights_in, "retrospective": True}
    with page.figure(
        "scaling", _TITLE, " ".join(said), rows, columns, sharex=False, **size
    ) as axes:
        if fall.measure:
            axes[0].set_subplotspec(axes[0].get_gridspec()[0, :])
            for spare in axes[1:columns]:
                spare.remove()
            slowing.draw(axes[0], end.series, fall)
        for name, upper, lower in zip(shown, axes[-2 * columns :], axes[-columns:], strict=False):
            _draw_exponent(upper, lower, name, end)
            upper.set_xlabel(distance)


def _draw_exponent(upper: Any, lower: Any, name: str, end: TrialEnd) -> None:
    field, label, theory = _MEASURES[name]
    theory = theory and theory * (2 if any(series.rings for series in end.series) else 1)
    found: Exponent = getattr(end.scaling, name)
    _log_log(upper, end.series, field, found, theory)
    upper.set_ylabel(label)
    lower.plot(100 * np.array(LEAST_DISTANCES), found.by_least_distance, "o-")
    lower.axhline(0, color=plots.GREY, lw=0.6)
    if theory:
        lower.axhline(theory, color=plots.INK, ls="--", lw=0.8)
    lower.set(xlabel="Least distance (% of the farthest)", ylabel="Exponent", xlim=(0, 22))


def _positive_share(series: list[Series]) -> float:
    values = np.concatenate([one.autocorrelation for one in series])
    return float((values[np.isfinite(values)] > 0).mean())


def _log_log(
    axes: Any, series: list[Series], field: str, found: Exponent, theory: float | None
) -> None:
    distance = np.concatenate([one.distance for one in series])
    values = np.concatenate([getattr(one, field) for one in series])
    fitted = np.concatenate([s.distance >= LEAST_DISTANCES[0] * s.distance.max() for s in series])
    keep = fitted & (values > 0)
    distance, values = distance[keep], values[keep]
    plots.dots(axes, distance, values, alpha=0.7)
    ends = np.array([distance.min(), distance.max()])

    def law(power: float, **look: Any) -> None:
        axes.plot(ends, np.median(values / distance**power) * ends**power, **look)

    name = f"{found.value:+.2f} ({found.lo:+.2f} to {found.hi:+.2f}), R² {found.r_squared:.2f}"
    law(found.value, color=plots.ORANGE, label=name)
    if theory:
        kind = "Hopf" if abs(theory) == 1 else "saddle-node"
        law(theory, color=plots.INK, ls="--", lw=0.8, label=f"{kind}: {theory:+g}")
    plots.log_axis(axes, "xy")
    plots.legend(axes, 1)
