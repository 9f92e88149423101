"""Before and after, for one measure."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from dsp.compiled import Floats
from monitor.jobs.compare.tested import TestedCurves, TestedLevels, TestedPhasors
from ui.report import plots

_COLOURS = (plots.BLUE, plots.RED)
_PHASES_DEG = (-180, -90, 0, 90, 180)


def title(measure: str, differs: bool) -> str:
    return textwrap.fill(measure.replace("_", " "), 26) + (" *" if differs else "")


def draw_levels(axes: Any, levels: TestedLevels) -> None:
    places, many = np.arange(len(levels.labels)), len(levels.labels) > 2
    axes.plot(places, levels.values.T, "o-", color=plots.GREY, lw=0.6, markersize=2.5)
    axes.plot(places, levels.values.mean(axis=0), "o-", color=plots.INK, lw=1.8)
    axes.set_xticks(places, list(levels.labels), rotation=90 * many, size=7 if many else None)
    axes.set_xlim(-0.4, places[-1] + 0.4)


def draw_phasors(axes: Any, phasors: TestedPhasors) -> None:
    phase, depth = np.angle(phasors.values), np.abs(phasors.values)
    axes.plot(phase.T, depth.T, color=plots.GREY, lw=0.6)
    for k, colour in enumerate(_COLOURS):
        plots.dots(axes, phase[:, k], depth[:, k], colour, markersize=4)
    axes.set_thetagrids((0, 90, 180, 270), ("0°", "90°", "180°", "-90°"))
    axes.set_rticks([float(f"{depth.max() / 2:.1g}"), float(f"{depth.max():.1g}")])
    axes.set_rlim(0, 1.1 * depth.max() or 1.0)


def draw_curves(axes: Any, curves: TestedCurves) -> None:
    for values, colour in zip(curves.values.swapaxes(0, 1), _COLOURS, strict=True):
        mean, low, high = _mean_and_error(values, curves.logarithmic)
        axes.plot(curves.x, mean, color=colour)
        plots.band(axes, curves.x, low, high, colour)
    starts = np.r_[curves.x - np.gradient(curves.x) / 2, 1.5 * curves.x[-1] - curves.x[-2] / 2]
    plots.shade(axes, starts, np.isin(np.arange(len(starts)), curves.passed), plots.GREY)
    axes.set_xlabel(curves.axis_names[0])
    if curves.circular:
        axes.set(xticks=_PHASES_DEG, xlim=(-180, 180))
    else:
        axes.set_xlim(curves.x[0], curves.x[-1])
        plots.log_axis(axes, "xy")


def draw_maps(all_axes: Sequence[Any], maps: TestedCurves) -> None:
    means = _mean_and_error(maps.values, maps.logarithmic)[0]
    ratio = np.log2(means[1] / means[0])
    alike = {"vmin": means.min(), "vmax": means.max()}
    around_zero = {"vmin": -np.abs(ratio).max(), "vmax": np.abs(ratio).max(), "cmap": "RdBu_r"}
    pictures = (("A", means[0], alike), ("B", means[1], alike), ("log2 B / A", ratio, around_zero))
    for axes, (name, values, look) in zip(all_axes, pictures, strict=True):
        image = axes.imshow(values.T, origin="lower", extent=(-180, 180, -180, 180), **look)
        axes.figure.colorbar(image, ax=axes, shrink=0.7)
        axes.set(title=name, xlabel=maps.axis_names[0], xticks=_PHASES_DEG, yticks=_PHASES_DEG)
    all_axes[0].set_ylabel(maps.axis_names[1])
    first, second = np.divmod(np.array(maps.passed, int), len(maps.x))
    plots.dots(all_axes[-1], maps.x[first], maps.x[second], plots.INK, markersize=1.2)


def _mean_and_error(values: Floats, logarithmic: bool) -> Floats:
    """Over animals: the mean, and one standard error below and above it."""
    values = np.log(values) if logarithmic else values
    mean, error = values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(len(values))
    found = np.array([mean, mean - error, mean + error])
    return np.exp(found) if logarithmic else found
