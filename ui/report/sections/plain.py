"""The signal and its indicators, which every watch has."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm

from dsp.compiled import Floats
from monitor.results import words
from monitor.results.result import Result, Scope
from ui.report import plots
from ui.report.page import Page
from ui.report.run import RunOverview
from ui.report.sections.base import Section

_MOST_APART = 4  # channels with axes of their own
_FEWEST_ROWS = 5


class PlainSection(Section[Result]):
    def write(self, page: Page, result: Result) -> None:
        draw_signal(page, self.run)
        draw_indicators(page, self.run)


def draw_signal(
    page: Page, run: RunOverview, unknown: tuple[Floats, np.ndarray] | None = None
) -> None:
    """The whole recording. It is shaded at those of the `unknown` times that its mask marks."""
    count = run.signals
    caption = "Drawn through the least and greatest sample of each moment, before any filter."
    if count < len(run.channels):
        caption += f" {count} of the {len(run.channels):,} channels are shown, evenly spaced."
    heights = [1.0] * count if count <= _MOST_APART else [max(2.0, count / 7)]
    heights += [0.7] if run.has_current else []
    size: Any = {"height_in": 0.7 + 1.2 * sum(heights), "height_ratios": heights}
    with page.figure("signal", "The recording", caption, len(heights), **size) as axes:
        if count > _MOST_APART:
            plots.stack(axes[0], run, run.whole)
        else:
            for index in range(count):
                plots.trace(axes[index], run, run.whole, index)
        if run.has_current:
            plots.trace(axes[-1], run, run.whole, -1, plots.GREEN)
        if unknown:
            plots.shade(axes[0], *unknown, plots.GREY, label="state unknown")
        mark_events(axes[0], run)
        plots.time_axis(axes[-1], run.whole)


def mark_events(axes: Any, run: RunOverview) -> None:
    for kind, colour, marker, name in (
        ("warning", plots.RED, "v", "warning"),
        ("shift", plots.GREEN, "D", "shift"),
        ("gap", plots.GREY, "X", "gap"),
        ("clipped", plots.PINK, "s", "clipped"),
    ):
        plots.marks(axes, [event.time_s for event in run.whole.events(kind)], colour, marker, name)
    plots.legend(axes)


def draw_indicators(page: Page, run: RunOverview, channel: int = 0) -> None:
    """The rolling statistics of `run.channels[channel]`."""
    title, rows, lag_ms = "Rolling indicators", run.indicators, 1000 * (run.settings.lag_s or 0)
    labels = {
        "variance": f"Variance\n({words.unit(run.channels[channel].unit, '²')})",
        "autocorrelation": f"Autocorrelation\nat {lag_ms:.3g} ms",
        "recovery_rate_per_s": "Recovery rate\n(1/s)",
        "correlation_time_s": "Correlation\ntime (s)",
    }
    columns = {name: rows[name][:, channel] for name in labels}
    shown = [name for name in labels if np.isfinite(columns[name]).sum() >= _FEWEST_ROWS]
    if not shown:
        page.missing(title, f"Too few windows of {run.settings.window_s:g} s had enough samples.")
        return
    caption = (
        f"Channel {run.channels[channel].name}. Each value is that of the "
        f"{run.settings.window_s:g} s before it. Slowing raises the variance, autocorrelation and "
        "correlation time, and lowers the recovery rate."
    )
    if rows.stride > 1:
        caption += f" One row in {rows.stride} of indicators.csv is drawn."
    with page.figure("indicators", title, caption, len(shown)) as axes:
        for one, name in zip(axes, shown, strict=True):
            values = columns[name]
            logarithmic = name != "autocorrelation" and (values > 0).any()
            if logarithmic:
                values = np.where(values > 0, values, np.nan)
            plots.line(one, rows["time_s"], values, lw=0.8)
            one.set_ylabel(labels[name])
            if logarithmic:
                plots.log_axis(one, "y")
        mark_events(axes[0], run)
        plots.time_axis(axes[-1], run.whole)


def draw_channels(page: Page, run: RunOverview, scope: Scope) -> None:
    """The variance of every channel, if there are several."""
    variance = run.indicators["variance"]
    variance = np.where(variance > 0, variance, np.nan)
    alive = np.isfinite(variance).sum(axis=0) >= _FEWEST_ROWS
    if alive.sum() < 2:
        return
    usual = np.full(len(alive), np.nan)
    usual[alive] = np.nanmedian(variance[:, alive], axis=0)
    caption = f"Each channel against its own median over {scope.name}. Grey is unknown or flat."
    size: Any = {"height_in": min(4.0, 1.6 + 0.1 * len(alive)), "retrospective": True}
    with page.figure("channels", "Variance on all channels", caption, **size) as (axes,):
        look = {"cmap": "RdBu_r", "norm": LogNorm(0.1, 10)}
        image = plots.channel_map(axes, run, run.indicators["time_s"], variance / usual, **look)
        axes.set_facecolor("#bbbbbb")
        bar = {"label": "Variance / median", "format": "{x:g}", "extend": "both", "pad": 0.01}
        axes.figure.colorbar(image, **bar).minorticks_off()
        plots.time_axis(axes, run.whole)
