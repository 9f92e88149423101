"""A family of steps: the forecast after each, and the cell's curves against current."""

import numpy as np

from dsp.steps.response import Step
from monitor.watches.threshold.records import TrialResult
from ui.report import plots
from ui.report.page import Page
from ui.report.rows import Records

_CURRENT = "Current (pA)"


def draw(page: Page, trial: TrialResult, number: int, forecasts: Records) -> None:
    _draw_forecasts(page, trial, number, forecasts)
    _draw_curves(page, trial, number)


def _draw_forecasts(page: Page, trial: TrialResult, number: int, forecasts: Records) -> None:
    title = f"The forecast in trial {number}"
    own = (forecasts["trial"] == trial.trial) & (forecasts["status"] == "forecast")
    rows = np.column_stack([forecasts[f"current{end}_pa"][own] for end in ("", "_lo", "_hi")])
    steps = [step for step in trial.steps if step.size_pa > 0]
    # The forecast after a step is the one that was in force when the next began.
    begun_s = [*(step.start_s for step in steps[1:]), np.inf]
    latest = np.searchsorted(forecasts["time_s"][own], begun_s) - 1
    made = [
        (step.current_pa, *rows[row])
        for step, row in zip(steps, latest, strict=True)
        if row >= 0 and not step.start_s + step.duration_s > trial.spike_s
    ]
    if not made:
        page.missing(title, "No silent depolarising step was measured before the spike.")
        return
    current_pa, mid, low, high = np.array(made).T
    caption = "The rheobase as forecast after each silent step, from that and earlier steps only."
    with page.figure("forecast", title, caption, height_in=3.0) as (axes,):
        if trial.fired:
            name = "bracket, measured afterwards"
            axes.axhspan(trial.silent_pa, trial.firing_pa, color=plots.BLUE, alpha=0.2, label=name)
        name = "forecast, with its 90% interval"
        axes.errorbar(
            current_pa, mid, [mid - low, high - mid], fmt="o", color=plots.ORANGE, label=name
        )
        axes.set(xlabel="Silent step (pA)", ylabel="Rheobase (pA)")
        plots.legend(axes)


def _draw_curves(page: Page, trial: TrialResult, number: int) -> None:
    steps = trial.steps
    caption = (
        "One point for each step. Only silent steps have a voltage, a recovery rate and a "
        "variance. The rate is that of the charging curve, with its standard error. The variance "
        "is of the step's second half. A step that was cut short at its spike has no firing rate."
    )
    with page.figure("steps", f"The steps of trial {number}", caption, 2, 2, height_in=5.0) as axes:
        voltage, firing, rate, variance = axes
        current_pa = _column(steps, "current_pa")
        plots.dots(voltage, current_pa, _column(steps, "peak_mv"), plots.ORANGE, "^", label="peak")
        plots.dots(voltage, current_pa, _column(steps, "steady_mv"), label="steady")
        voltage.set(xlabel=_CURRENT, ylabel="Voltage (mV)")
        plots.legend(voltage)
        plots.dots(firing, current_pa, _column(steps, "firing_rate_hz"))
        firing.set(xlabel=_CURRENT, ylabel="Firing rate (Hz)")
        rates, errors = (_column(steps, f"recovery_rate{x}_per_s") for x in ("", "_se"))
        rate.errorbar(current_pa, rates, np.fmin(errors, rates), fmt="o", ms=3, color=plots.BLUE)
        rate.set(xlabel=_CURRENT, ylabel="Recovery rate (1/s)")
        rate.set_ylim(bottom=0)
        plots.dots(variance, current_pa, _column(steps, "variance_mv2"))
        variance.set(xlabel=_CURRENT, ylabel="Variance (mV²)")
        variance.set_ylim(bottom=0)


def _column(steps: list[Step], name: str) -> np.ndarray:
    return np.array([getattr(step, name) for step in steps], float)
