"""Forecast against measured threshold (Meisel et al. 2015, Fig. 6)."""

from collections.abc import Mapping, Sequence
from typing import Any

from monitor.jobs.compare.agreement import CheckedForecast
from ui.report import plots

_LOOKS = {"A": (plots.BLUE, "o"), "B": (plots.ORANGE, "s")}


def draw_agreement(axes: Any, conditions: Mapping[str, Sequence[CheckedForecast]]) -> None:
    """A point for each cell, with bars for the forecast's interval and the measured bracket."""
    for letter, cells in conditions.items():
        colour, marker = _LOOKS[letter]
        for cell in cells:
            x, y = cell.measured_pa, cell.forecast_pa
            axes.plot([x, x], [cell.forecast_lo_pa, cell.forecast_hi_pa], color=colour, lw=0.6)
            axes.plot([cell.measured_lo_pa, cell.measured_hi_pa], [y, y], color=colour, lw=0.6)
        measured, forecast = zip(*((c.measured_pa, c.forecast_pa) for c in cells), strict=True)
        plots.dots(axes, measured, forecast, colour, marker, markersize=5, label=letter)
    limits = (0.0, *axes.get_xlim(), *axes.get_ylim())
    span = min(limits), max(limits)
    axes.plot(span, span, color=plots.GREY, ls="--", lw=0.8, label="equal", zorder=0)
    axes.set(xlim=span, ylim=span, aspect="equal", xlabel="Measured threshold (pA)")
    axes.set_ylabel("Forecast, with its 90% interval (pA)")
    plots.legend(axes)
