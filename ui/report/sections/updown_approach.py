"""The approach to an Up state (Wilson et al. 2008, Figs 4 and 5), of one input or of many."""

import numpy as np
from matplotlib import colormaps

from dsp.updown.approach import Approach
from monitor.watches.updown.result import PooledApproach
from ui.report import plots
from ui.report.page import Page

WILSON = (
    "Wilson MT et al. (2008). Characteristics of temporal fluctuations in the hyperpolarized state "
    "of the cortical slow oscillation. Phys Rev E 77: 061908."
)
TITLE = "The approach to an Up state"


def draw_curves(page: Page, approach: Approach | PooledApproach, unit: str) -> None:
    time_ms, curves = 1000 * approach.time_s, approach.curves
    caption = (
        f"Means over {approach.onsets:,} onsets, ± 1 SE, in 50 ms windows (Wilson et al., "
        "Fig. 5). Power and centroid are those of what is left when the mean approach is taken off."
    )
    versions = [(curves, plots.BLUE, "-", "as in the paper")]
    if isinstance(approach, Approach):
        versions.append((approach.detrended, plots.ORANGE, "--", "each window detrended"))
        caption += " A change that detrending removes may be leftover trend, and not slowing."
    with page.figure("approach", TITLE, caption, 1, 3, height_in=3, retrospective=True) as axes:
        axes[0].plot(time_ms, curves.level)
        for version, colour, dashes, name in versions:
            measures = (
                (version.power, version.power_se),
                (version.centroid_hz, version.centroid_se_hz),
            )
            for one, (mid, error) in zip(axes[1:], measures, strict=True):
                one.plot(time_ms, mid, color=colour, ls=dashes, label=name)
                plots.band(one, time_ms, mid - error, mid + error, colour)
        labels = (f"Mean ({unit})", f"Power ({unit}²)", "Spectral centroid (Hz)")
        for one, label in zip(axes, labels, strict=True):
            one.set(xlabel="Time from the onset (ms)", ylabel=label, xlim=(-250, 0))
        if len(versions) > 1:
            plots.legend(axes[1], 1)


def draw_spectra(page: Page, approach: Approach, unit: str) -> None:
    hz, spectra, control = approach.frequency_hz, approach.spectra, approach.control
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
        for spectrum, time_s, colour in zip(spectra, approach.spectra_time_s, colours, strict=True):
            axes[0].plot(hz, spectrum, color=colour, label=f"{-1000 * time_s:.0f} ms")
            axes[1].plot(hz, spectrum - control, color=colour)
        axes[0].plot(hz, control, color=plots.INK, ls="--", label="B + A/f²")
        axes[1].axhline(0, color=plots.INK, ls="--")
        axes[0].set(xlabel="Frequency (Hz)", ylabel=f"Power per {hz[0]:.0f} Hz bin ({unit}²)")
        axes[1].set(xlabel="Frequency (Hz)", ylabel=f"Power less B + A/f² ({unit}²)")
        plots.log_axis(axes[0], "xy")
        plots.log_axis(axes[1], "x")
        plots.legend(axes[0], 3)
