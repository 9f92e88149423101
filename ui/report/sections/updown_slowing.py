"""The indicators within the Down state, for the updown and laminar watches."""

import numpy as np

from dsp.updown.slowing import FEWEST_ONSETS, LAG_S, WINDOW_S, DownSlowing
from monitor.results import words
from ui.report import plots
from ui.report.page import Page
from ui.report.run import RunOverview

_COLUMNS = ("down_variance", "down_autocorrelation", "down_recovery_rate_per_s")
_MEASURED = (
    f"Each value is that of the {WINDOW_S:g} s before it, about its own line, if all of that lay "
    f"within one {{}} state. The autocorrelation is at about {1000 * LAG_S:g} ms. Slowing raises "
    "the first two, and lowers the recovery rate."
)


def draw_down_state(
    page: Page, run: RunOverview, slowing: DownSlowing | None, unit: str, state: str = "Down"
) -> None:
    """A close-up of the three indicators, and their mean course before an onset."""
    labels = (f"Variance\n({words.unit(unit, '²')})", "Autocorrelation", "Recovery rate\n(1/s)")
    _draw_close_up(page, run, labels, state)
    title = f"Slowing within {state}, before an onset"
    if not slowing:
        why = f"It needs {FEWEST_ONSETS} onsets that follow 0.5 s of settled {state} state."
        page.missing(title, why)
        return
    caption = (
        f"Means over {slowing.onsets:,} onsets, ± 1 SE, against the end of the window. Those of "
        "the variance and the recovery rate are geometric."
    )
    time_ms = 1000 * slowing.time_s
    with page.figure(
        "down-slowing", title, caption, 1, 3, height_in=2.6, retrospective=True
    ) as row:
        for k, (one, label) in enumerate(zip(row, labels, strict=True)):
            curves = slowing.mean[:, k] + np.outer([0, -1, 1], slowing.se[:, k])
            mid, low, high = curves if k == 1 else np.exp(curves)
            one.plot(time_ms, mid)
            plots.band(one, time_ms, low, high, plots.BLUE)
            one.set(xlabel="Time from the onset (ms)", ylabel=label, xlim=(-300, 0))


def _draw_close_up(page: Page, run: RunOverview, labels: tuple[str, ...], state: str) -> None:
    title = f"Indicators within {state}"
    stretch = max(run.close_ups, key=lambda one: np.isfinite(one.forecasts[_COLUMNS[0]]).sum())
    rows = stretch.forecasts
    if not all(plots.known(rows[name]) for name in _COLUMNS):
        page.missing(title, f"They need {WINDOW_S:g} s of settled {state} state.")
        return
    with page.figure("down", title, _MEASURED.format(state), len(_COLUMNS)) as axes:
        for one, name, label in zip(axes, _COLUMNS, labels, strict=True):
            plots.shade(one, rows["time_s"], rows["state"] == "up", plots.SKY, label="Up")
            plots.line(one, rows["time_s"], rows[name], lw=0.8)
            one.set_ylabel(label)
        for one in axes[::2]:
            plots.log_axis(one, "y")
        plots.legend(axes[0])
        plots.time_axis(axes[-1], stretch)
