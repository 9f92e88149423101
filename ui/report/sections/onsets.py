"""The approach to an Up state (Wilson et al. 2008, Figs 4 and 5), of one input or of many.

An `approach` is as in summary.json or pooled.json.
"""

from typing import Any

import numpy as np
from matplotlib import colormaps

from ui.report import plots
from ui.report.page import Page

WILSON = (
    "Wilson MT et al. (2008). Characteristics of temporal fluctuations in the hyperpolarized state "
    "of the cortical slow oscillation. Phys Rev E 77: 061908."
)
TITLE = "The approach to an Up state"


def _array(values: Any) -> np.ndarray:
    return np.array(values, float)


def describe(approach: dict[str, Any], unit: str) -> str:
    def change(key: str, error_key: str) -> str:
        values, errors = (_array(approach["curves"][name]) for name in (key, error_key))
        return " to ".join(f"{values[i]:.3g} ± {errors[i]:.2g}" for i in (0, -1))

    first_ms, last_ms = -1000 * _array(approach["time_s"])[[0, -1]]
    return (
        f"Looking back from {approach['onsets']:,} onsets: between {first_ms:.0f} and "
        f"{last_ms:.0f} ms before them, fluctuation power went from {change('power', 'power_se')} "
        f"{unit}², and the spectral centroid from {change('centroid_hz', 'centroid_se_hz')} Hz "
        "(± 1 SE). Slowing raises the power and lowers the centroid, but so can leftover trend."
    )


def draw_curves(page: Page, approach: dict[str, Any], unit: str) -> None:
    time_ms, curves = 1000 * _array(approach["time_s"]), approach["curves"]
    caption = (
        f"Means over {approach['onsets']:,} onsets, ± 1 SE, in 50 ms windows (Wilson et al., "
        "Fig. 5). Power and centroid are those of what is left when the mean approach is taken off."
    )
    versions = [(curves, plots.BLUE, "-", "as in the paper")]
    if "detrended" in approach:
        versions.append((approach["detrended"], plots.ORANGE, "--", "each window detrended"))
        caption += " A change that detrending removes may be leftover trend, and not slowing."
    with page.figure("approach", TITLE, caption, 1, 3, height_in=3, retrospective=True) as axes:
        axes[0].plot(time_ms, _array(curves["level"]))
        for one, keys in zip(
            axes[1:], [("power", "power_se"), ("centroid_hz", "centroid_se_hz")], strict=True
        ):
            for version, colour, dashes, name in versions:
                mid, error = (_array(version[key]) for key in keys)
                one.plot(time_ms, mid, color=colour, ls=dashes, label=name)
                plots.band(one, time_ms, mid - error, mid + error, colour)
        labels = (f"Mean ({unit})", f"Power ({unit}²)", "Spectral centroid (Hz)")
        for one, label in zip(axes, labels, strict=True):
            one.set(xlabel="Time from the onset (ms)", ylabel=label, xlim=(-250, 0))
        if len(versions) > 1:
            plots.legend(axes[1], 1)


def draw_spectra(page: Page, approach: dict[str, Any], unit: str) -> None:
    hz, spectra, control = (_array(approach[k]) for k in ("frequency_hz", "spectra", "control"))
    title = "Spectra before an Up state"
    if len(hz) < 4 or not (spectra > 0).all():
        page.missing(title, "A 50 ms window of this signal holds too few frequencies.")
        return
    caption = (
        "Left: the mean spectra of 50 ms windows centred so long before the onset. Leftover trend "
        "and white noise alone would give B + A/f². Right: what each has beyond that curve "
        "(Wilson et al., Fig. 4)."
    )
    with page.figure("spectra", title, caption, 1, 2, height_in=3.2, retrospective=True) as axes:
        colours = colormaps["viridis"](np.linspace(0, 0.85, len(spectra)))
        for spectrum, time_s, colour in zip(
            spectra, approach["spectra_time_s"], colours, strict=True
        ):
            axes[0].plot(hz, spectrum, color=colour, label=f"{-1000 * time_s:.0f} ms")
            axes[1].plot(hz, spectrum - control, color=colour)
        axes[0].plot(hz, control, color=plots.INK, ls="--", label="B + A/f²")
        axes[1].axhline(0, color=plots.INK, ls="--")
        axes[0].set(xlabel="Frequency (Hz)", ylabel=f"Power per {hz[0]:.0f} Hz bin ({unit}²)")
        axes[1].set(xlabel="Frequency (Hz)", ylabel=f"Power less B + A/f² ({unit}²)")
        plots.log_axis(axes[0], "xy")
        plots.log_axis(axes[1], "x")
        plots.legend(axes[0], 3)
