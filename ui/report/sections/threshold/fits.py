"""Probe responses, and recovery rates with their fits (Meisel et al. 2015, Figs 1b and 6a)."""

from typing import Any

import numpy as np

from dsp.recovery.probe import ProbeFit
from dsp.threshold.evidence import Estimate
from dsp.threshold.simple import LEFT_OUT, critical_point
from monitor.watches.threshold.records import TrialResult
from ui.report import plots
from ui.report.page import Page
from ui.report.sections.threshold.approach import FEWEST_POINTS, Point, column, draw_rates


def draw(
    page: Page,
    trial: TrialResult,
    number: int,
    points: list[Point],
    probes: list[tuple[Point, ProbeFit]],
    estimates: list[Estimate],
) -> None:
    title = f"Recovery from probes in trial {number}"
    points = [point for point in points if np.isfinite([point.rate_per_s, point.voltage_mv]).all()]
    if len(probes) < FEWEST_POINTS or len(points) < FEWEST_POINTS:
        page.missing(
            title,
            f"It needs {FEWEST_POINTS} brief current pulses with a response that can be fitted, "
            f"and this approach had {len(probes)}.",
        )
        return
    caption = (
        "Left: the first and last response that could be fitted, with their fits dashed. Middle: "
        "recovery rate against current. Right: against voltage, with the paper's square-root law "
        f"through all but the last {LEFT_OUT} probes, if the rate falls (Meisel et al., Figs 1b "
        "and 6a). Bars are standard errors."
    )
    with page.figure("recovery", title, caption, 1, 3, height_in=3.3) as (left, middle, right):
        for (point, fit), colour in ((probes[0], plots.BLUE), (probes[-1], plots.RED)):
            name = f"at {point.time_s:.1f} s: {fit.rate_per_s:.3g} /s"
            left.plot(1000 * fit.time_s, fit.response_mv, color=colour, lw=0.9, label=name)
            left.plot(1000 * fit.time_s, fit.fitted_mv, color=plots.INK, ls="--", lw=0.8)
        slowest = min(probes[0][1].rate_per_s, probes[-1][1].rate_per_s)
        left.set_xlim(0, 1000 * min(fit.time_s[-1], 8 / slowest))
        left.set(xlabel="Time after the probe (ms)", ylabel="Response (mV)")
        _against_current(middle, trial, points, estimates)
        _against_voltage(right, trial, points)
        for axes in (left, middle, right):
            plots.legend(axes, 1)


def _against_current(
    axes: Any, trial: TrialResult, points: list[Point], estimates: list[Estimate]
) -> None:
    draw_rates(axes, column(points, "current_pa"), points, plots.BLUE)
    made = trial.forecasts["80%"].current_pa if "80%" in trial.forecasts else np.nan
    then = next((estimate for estimate in estimates if estimate.drive.mid == made), None)
    if then and len(then.curve_drive):
        name = "the fit 80% of the way"
        axes.plot(then.curve_drive, then.curve_rate_per_s, color=plots.ORANGE, label=name)
    _measured(axes, trial.current_pa)
    axes.set(xlabel="Current (pA)", ylabel="Recovery rate (1/s)")


def _against_voltage(axes: Any, trial: TrialResult, points: list[Point]) -> None:
    voltage_mv, rates = column(points, "voltage_mv"), column(points, "rate_per_s")
    draw_rates(axes, voltage_mv, points, plots.BLUE)
    critical, scale = critical_point(voltage_mv[:-LEFT_OUT], rates[:-LEFT_OUT], 0.5)
    if np.isfinite(scale):
        # A fit that lands far away would squeeze the data into a corner.
        last_mv = min(critical.mid, voltage_mv.max() + np.ptp(voltage_mv))
        curve_mv = np.linspace(voltage_mv.min(), last_mv, 200)
        name = f"square-root law: {critical.mid:.1f} mV"
        axes.plot(curve_mv, scale * np.sqrt(critical.mid - curve_mv), color=plots.PINK, label=name)
    _measured(axes, trial.voltage_mv)
    axes.set(xlabel="Voltage (mV)", ylabel="Recovery rate (1/s)")


def _measured(axes: Any, value: float) -> None:
    if np.isfinite(value):
        axes.axvline(value, color=plots.INK, ls=":", lw=1, label="threshold, measured afterwards")
