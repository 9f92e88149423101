"""One trial against time: its forecast, and the signs of slowing (Meisel et al. 2015, Fig. 1)."""

from typing import Any, NamedTuple

import numpy as np

from monitor.watches.threshold.records import Measurement, SearchRate, TrialResult
from monitor.watches.threshold.settings import ThresholdSettings
from ui.report import plots
from ui.report.page import Page
from ui.report.rows import Records
from ui.report.run import RunOverview, Stretch

FEWEST_POINTS = 3
_PALE_GREEN = "#7fceb9"  # a noisy current must not hide the forecast


class Point(NamedTuple):
    """A `Measurement`, without its arrays."""

    time_s: float
    voltage_mv: float
    current_pa: float
    rate_per_s: float
    rate_se_per_s: float
    variance_mv2: float
    autocorrelation: float
    probed: bool

    @classmethod
    def of(cls, m: Measurement) -> "Point":
        quiet = (m.quiet.variance_mv2, m.quiet.autocorrelation)
        return cls(m.time_s, m.voltage_mv, m.current_pa, *m.rate, *quiet, m.probe is not None)

    @classmethod
    def of_search(cls, seen: SearchRate) -> "Point":
        rate = seen.rate_per_s, seen.rate_se_per_s
        return cls(seen.time_s, seen.voltage_mv, seen.current_pa, *rate, np.nan, np.nan, True)


def column(points: list[Point], name: str) -> np.ndarray:
    return np.array([getattr(point, name) for point in points], float)


def draw_forecast(
    page: Page,
    run: RunOverview,
    stretch: Stretch,
    trial: TrialResult,
    number: int,
    forecasts: Records,
) -> None:
    title = f"The forecast in trial {number}"
    own = (forecasts["trial"] == trial.trial) & (forecasts["status"] == "forecast")
    if not own.any():
        page.missing(title, "The spike came before there was enough data for a forecast.")
        return
    time_s = forecasts["time_s"]

    def interval(name: str, unit: str) -> list[np.ndarray]:
        return [np.where(own, forecasts[f"{name}{e}_{unit}"], np.nan) for e in ("", "_lo", "_hi")]

    caption = "Each forecast used only what came before it. A wide interval may run off the top."
    by_current = plots.known(interval("current", "pa")[0]) and run.has_current
    with page.figure("forecast", title, caption, 2, height_in=4.4) as (upper, lower):
        # The last bin of the outline may hold the spike itself.
        before = stretch.between(stretch.start_s, stretch.stop_s - run.whole.outline.bin_s - 0.002)
        plots.trace(upper, run, before)
        _forecast(upper, time_s, interval("voltage", "mv"), trial.voltage_mv)
        if by_current:
            plots.trace(lower, run, before, -1, _PALE_GREEN)
            _forecast(lower, time_s, interval("current", "pa"), trial.current_pa)
        else:
            when_s = [time_s + wait_s for wait_s in interval("time_to_spike", "s")]
            _forecast(lower, time_s, when_s, trial.spike_s)
            lower.set_ylabel("Time of the\nspike (s)")
        if np.isfinite(trial.warning_s):
            plots.marks(upper, [trial.warning_s], plots.RED, "v", "warning")
        plots.legend(upper)
        plots.time_axis(lower, stretch)


def _forecast(axes: Any, time_s: Any, interval: list[np.ndarray], measured: float) -> None:
    mid, low, high = interval
    if plots.known(mid):
        plots.line(axes, time_s, mid, plots.ORANGE, label="forecast threshold")
    if np.isfinite(measured):
        axes.axhline(measured, color=plots.BLUE, ls="--", lw=1, label="measured before the spike")
    if plots.known(high):
        bottom, top = axes.get_ylim()
        plots.band(axes, time_s, low, high, label="90% interval", zorder=2)
        usual = np.nanmedian(high) + 0.3 * (np.nanmedian(high) - np.nanmedian(low))
        axes.set_ylim(min(bottom, np.nanmin(low)), max(top, usual))


def draw_slowing(
    page: Page, run: RunOverview, stretch: Stretch, number: int, points: list[Point]
) -> None:
    title = f"Signs of slowing in trial {number}"
    labels = {
        "rate_per_s": "Recovery rate\n(1/s)",
        "variance_mv2": "Variance\n(mV²)",
        "autocorrelation": f"Autocorrelation\nat {1000 * (run.settings.lag_s or 0):.3g} ms",
    }
    shown = [name for name in labels if np.isfinite(column(points, name)).sum() >= FEWEST_POINTS]
    if not shown:
        quiet_s = run.settings.table(ThresholdSettings).quiet_s
        page.missing(
            title,
            f"They need {FEWEST_POINTS} probes, or as many quiet stretches of "
            f"{quiet_s:g} s, and this approach had {len(points)}.",
        )
        return
    caption = (
        "One point for each probe." if points[0].probed else "One point for each quiet stretch."
    )
    caption += (
        " Bars are standard errors. A cell that slows has a falling recovery rate, and a rising "
        "variance and autocorrelation (Meisel et al., Fig. 1c)."
    )
    with page.figure("slowing", title, caption, len(shown)) as axes:
        time_s = column(points, "time_s")
        for one, name in zip(axes, shown, strict=True):
            if name == "rate_per_s":
                draw_rates(one, time_s, points, plots.BLUE)
            else:
                plots.dots(one, time_s, column(points, name))
            one.set_ylabel(labels[name])
            if name == "variance_mv2" and (column(points, name) > 0).any():
                plots.log_axis(one, "y")
        plots.time_axis(axes[-1], stretch)


def draw_search(page: Page, trial: TrialResult, number: int, points: list[Point]) -> None:
    assert trial.search
    title, last = f"Slowing in the search of trial {number}", trial.search.last
    if len(points) < FEWEST_POINTS:
        page.missing(title, "The probes gave no clear recovery rate.")
        return
    caption = (
        "One point for each 0.2 s of the square wave, against its mean current. Bars are standard "
        "errors."
    )
    with page.figure("slowing", title, caption, 1, height_in=3.0) as (axes,):
        draw_rates(axes, column(points, "current_pa"), points, plots.BLUE)
        if last.status == "forecast":
            axes.axvline(last.current_pa, color=plots.ORANGE, label="estimated threshold")
            ends_pa = last.current_lo_pa, last.current_hi_pa
            axes.axvspan(*ends_pa, color=plots.ORANGE, alpha=0.2, lw=0, label="90% interval")
            plots.legend(axes)
        axes.set(xlabel="Current (pA)", ylabel="Recovery rate (1/s)")


def draw_rates(axes: Any, x: Any, points: list[Point], colour: str, **look: Any) -> None:
    """On an axis from zero, which the error of one poor fit does not stretch."""
    rates, errors = column(points, "rate_per_s"), column(points, "rate_se_per_s")
    plots.dots(axes, x, rates, colour, **look)
    if plots.known(rates):
        top = max(axes.get_ylim()[1], 1.05 * np.nanmax(rates + np.fmin(errors, 0.6 * rates)))
        many = len(points) > 300
        axes.vlines(x, rates - errors, rates + errors, color=colour, lw=0.6, rasterized=many)
        axes.set_ylim(0, top)
