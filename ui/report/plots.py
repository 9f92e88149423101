"""The look of the figures, and what several of them draw."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from threading import Lock
from typing import Any

import numpy as np
from matplotlib import style, ticker
from matplotlib.axes import Axes
from matplotlib.rcsetup import cycler

from dsp.compiled import Floats
from monitor.results import words
from ui.report.run import RunOverview, Stretch

# Okabe and Ito's colours, which colour-blind readers can tell apart. For maps, use "viridis" or,
# around zero, "RdBu_r".
BLUE, ORANGE, GREEN, RED, PINK, SKY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
)
INK, GREY = "#222222", "#888888"
STYLE: Any = {
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PINK, SKY]),
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 7),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "path.simplify_threshold": 0.3,
    "svg.fonttype": "none",  # text stays text, which a drawing program can edit
    "svg.hashsalt": "brinkwatch",  # the same input gives the same page
    "text.parse_math": False,  # a $ in a channel's name is a $
}
_DRAWING = Lock()  # matplotlib's style is global, and a Dask worker has several threads
_TRACE_BINS, _MOST_TRACE_BINS = 1400, 16_000
_MOST_MARKER_LINES = 20  # more would hide the data
_LINE_PT = 12
_LETTERS_ACROSS = 100  # so many small letters surely fit along a time axis


@contextmanager
def styled() -> Iterator[None]:
    """For drawing in, whatever the user's own matplotlibrc says."""
    with _DRAWING, style.context(["default", STYLE]):
        yield


def known(values: Floats) -> bool:
    """Whether there is anything to draw."""
    return bool(np.isfinite(values).any())


def line(axes: Axes, x: Floats, y: Floats, colour: str = BLUE, **look: Any) -> None:
    """Broken at NaN. A value with no neighbour gets a dot, since it makes no line."""
    axes.plot(x, y, color=colour, **look)
    there = np.r_[False, np.isfinite(x) & np.isfinite(y), False]
    if (alone := there[1:-1] & ~there[:-2] & ~there[2:]).any():
        dots(axes, x[alone], y[alone], colour, markersize=2)


def dots(axes: Axes, x: Any, y: Any, colour: str = BLUE, marker: str = "o", **look: Any) -> None:
    """Hundreds are drawn as one picture, to keep the page small."""
    axes.plot(x, y, marker, color=colour, markeredgewidth=0, rasterized=len(x) > 300, **look)


def band(axes: Axes, x: Floats, lo: Floats, hi: Floats, colour: str = ORANGE, **look: Any) -> None:
    axes.fill_between(x, lo, hi, color=colour, alpha=0.25, lw=0, rasterized=len(x) > 600, **look)


def shade(axes: Axes, time_s: Floats, where: Any, colour: str, **look: Any) -> None:
    """The full height of the axes, from each time at which `where` holds until the next."""
    if not where.any():
        return
    edges = np.diff(np.r_[0, where.astype(int), 0])
    firsts, stops = np.flatnonzero(edges > 0), np.flatnonzero(edges < 0)
    ends_s = np.fmax(np.r_[time_s, np.nan][stops], time_s[stops - 1])
    spans = list(zip(time_s[firsts], ends_s - time_s[firsts], strict=True))
    look = {"color": colour, "alpha": 0.25, "lw": 0, "rasterized": len(spans) > 300, **look}
    axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), **look)


def marks(axes: Axes, times_s: Sequence[float], colour: str, marker: str, label: str) -> None:
    """Events, along the top of the axes."""
    if len(times_s):
        top, along = np.ones(len(times_s)), axes.get_xaxis_transform()
        look = {"transform": along, "clip_on": False, "markersize": 6, "scaley": False}
        dots(axes, times_s, top, colour, marker, label=label, **look)


def trace(
    axes: Axes, run: RunOverview, stretch: Stretch, index: int = 0, colour: str = INK
) -> None:
    """`run.traced[index]`, through its extremes so that no spike is lost, with its axis label."""
    time_s, lows, highs = stretch.outline.extremes(_TRACE_BINS, stretch.start_s, stretch.stop_s)
    _zigzag(axes, time_s, lows[:, index], highs[:, index], colour)
    channel = run.traced[index]
    injected = run.has_current and channel is run.traced[-1]
    axes.set_ylabel(
        f"{'Current' if injected else words.label(channel.name)}\n({words.unit(channel.unit)})"
    )


def stack(axes: Axes, run: RunOverview, stretch: Stretch) -> None:
    """The traced channels from the top down, on one scale for each unit."""
    channels = run.traced[: run.signals]
    time_s, lows, highs = stretch.outline.extremes(
        min(_TRACE_BINS, _MOST_TRACE_BINS // len(channels)), stretch.start_s, stretch.stop_s
    )
    there = [i for i in range(len(channels)) if known(lows[:, i])]
    ranges = {
        i: np.nanquantile(highs[:, i], 0.98) - np.nanquantile(lows[:, i], 0.02) for i in there
    }
    spacing = {}
    for unit in dict.fromkeys(words.unit(channels[i].unit) for i in there):
        alike = [ranges[i] for i in there if words.unit(channels[i].unit) == unit and ranges[i] > 0]
        spacing[unit] = float(f"{1.2 * np.median(alike):.1g}") if alike else 1.0
    for i in there:
        centre, step = (
            np.nanmedian(lows[:, i] + highs[:, i]) / 2,
            spacing[words.unit(channels[i].unit)],
        )
        low, high = ((values[:, i] - centre) / step - i for values in (lows, highs))
        _zigzag(axes, time_s, low, high, (INK, BLUE)[i % 2])
    axes.set_yticks(-np.arange(len(channels)), [words.label(c.name) for c in channels], size=7)
    axes.set_ylim(-len(channels), 1)
    apart = " or ".join(f"{step:g} {unit}" for unit, step in list(spacing.items())[:3])
    axes.set_ylabel(f"Channel ({apart} apart)" if apart else "Channel")


def _zigzag(axes: Axes, time_s: Floats, lows: Floats, highs: Floats, colour: str) -> None:
    axes.plot(time_s.repeat(2), np.column_stack([lows, highs]).ravel(), color=colour, lw=0.6)


def time_axis(axes: Axes, stretch: Stretch) -> None:
    """For the lowest of some axes that share their time. It shows markers and changed settings."""
    start_s, stop_s = stretch.start_s, stretch.stop_s
    markers = {
        m.time_s: name for name, m in stretch.markers.items() if start_s <= m.time_s <= stop_s
    }
    changes = {at_s: "settings changed" for at_s in stretch.changes_s if start_s <= at_s <= stop_s}
    for one in axes.get_shared_x_axes().get_siblings(axes):
        for at_s in changes:
            one.axvline(at_s, color=PINK, ls="--", lw=1.2, clip_on=False, zorder=3)
        for at_s in markers if len(markers) <= _MOST_MARKER_LINES else ():
            one.axvline(at_s, color=GREY, ls=":", lw=0.8)
    if markers:
        look = {"transform": axes.get_xaxis_transform(), "clip_on": False, "scaley": False}
        dots(axes, list(markers), np.zeros(len(markers)), BLUE, "^", markersize=6, zorder=4, **look)
    lines = [(names, colour) for names, colour in ((markers, BLUE), (changes, INK)) if names]
    for below, (names, colour) in enumerate(lines, 2):  # the first line holds the ticks' numbers
        _name_times(axes, stretch, names, colour, below * _LINE_PT)
    axes.set_xlim(start_s, stop_s)
    axes.set_xlabel("Time (s)", labelpad=axes.xaxis.labelpad + len(lines) * _LINE_PT)


def _name_times(
    axes: Axes, stretch: Stretch, names: dict[float, str], colour: str, below_pt: float
) -> None:
    """Under the time axis. A name that would run into the one before it is left out."""
    letter_s, free_from_s = (stretch.stop_s - stretch.start_s) / _LETTERS_ACROSS, -np.inf
    for time_s, name in names.items():
        half_s = letter_s * len(name) / 2
        centre_s = min(max(time_s, stretch.start_s + half_s), stretch.stop_s - half_s)
        if centre_s - half_s >= free_from_s:
            free_from_s = centre_s + half_s + letter_s
            place: Any = {"xycoords": axes.get_xaxis_transform(), "textcoords": "offset points"}
            look: Any = {"ha": "center", "color": colour, "size": 7}
            axes.annotate(name, (centre_s, 0), (0, -below_pt), **place, **look)


def channel_map(axes: Axes, run: RunOverview, time_s: Floats, values: Floats, **look: Any) -> Any:
    """(rows, channels) as a picture, blank far from any row. Returns it, for a colour bar."""
    time_s, values = time_s[~np.isnan(time_s)], values[~np.isnan(time_s)]
    start_s, stop_s, count = run.whole.start_s, run.whole.stop_s, len(run.channels)
    grid_s, step_s = np.linspace(start_s, stop_s, min(600, 50 + 60_000 // count), retstep=True)
    rows = np.searchsorted(time_s, grid_s - step_s / 2).clip(0, len(time_s) - 1)
    near = np.abs(time_s[rows] - grid_s) <= max(step_s, 1.5 * np.median(np.diff(time_s)))
    picture = np.where(near, values[rows].T, np.nan)
    ticks = np.unique(np.linspace(0, count - 1, 12).round().astype(int))
    extent = (start_s, stop_s, count - 0.5, -0.5)
    image = axes.imshow(picture, aspect="auto", extent=extent, interpolation="none", **look)
    axes.set_yticks(ticks, [words.label(run.channels[i].name) for i in ticks])
    axes.set_ylabel("Channel")
    return image


def log_axis(axes: Axes, which: str) -> None:
    """Make "x", "y" or "xy" logarithmic, with plain numbers. Call it after plotting."""
    for name in which:
        axes.set(**{f"{name}scale": "log"})
        axis = getattr(axes, f"{name}axis")
        low, high = axis.get_view_interval()
        if high / low < 4:
            axis.set_major_locator(ticker.MaxNLocator(4))
        else:
            steps = (1, 2, 5) if high / low < 50 else (1,)
            axis.set_major_locator(
                ticker.LogLocator(subs=steps, numticks=8 if len(steps) > 1 else 6)
            )
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axis.set_minor_locator(ticker.NullLocator())


def legend(axes: Axes, columns: int = 6) -> None:
    """Above the axes, where it hides nothing. Leave their title empty."""
    if axes.get_legend_handles_labels()[0]:
        look: Any = {
            "borderaxespad": 0.55,
            "borderpad": 0,
            "handletextpad": 0.4,
            "columnspacing": 1.2,
        }
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, **look)
