"""The figures of Valencia et al. (2013), drawn from one recording."""

from typing import Any

import numpy as np

from dsp.compiled import Floats
from dsp.rhythm.retrospective.bins import BINS, CENTRES_RAD
from dsp.rhythm.retrospective.classes import Cooccurrence
from dsp.rhythm.retrospective.coupling import Comodulogram
from dsp.rhythm.retrospective.cycle import Cycle
from dsp.rhythm.retrospective.locked import SpindleLocked
from dsp.rhythm.retrospective.spectrum import Spectrum
from monitor.watches.rhythm.findings import RhythmFindings
from ui.report import plots
from ui.report.page import Page

COLOURS = {"slow": plots.GREEN, "spindle": plots.BLUE, "gamma": plots.RED}
_CLASSES = {
    "spindles_only": plots.BLUE,
    "gamma_only": plots.RED,
    "both": plots.GREEN,
    "neither": plots.INK,
}
_DEGREES, _TICKS = np.degrees(CENTRES_RAD), (-180, -90, 0, 90, 180)


def draw(page: Page, found: RhythmFindings, unit: str) -> None:
    """Those that the data support. The notes say why any other is absent."""
    if found.spectrum:
        _spectrum(page, found, found.spectrum, unit)
    if found.cycle:
        _cycle(page, found.cycle, unit)
    if found.cycle and found.cycle.energy:
        _fast_by_phase(page, found.cycle, found.cooccurrence, unit)
    for name, comodulogram in found.comodulograms.items():
        _comodulogram(page, name, comodulogram)
    if found.spindle_locked:
        _locked(page, found.spindle_locked, unit)
    if found.constrained:
        caption = (
            "Gamma's mean amplitude by both phases, against its overall mean. The constrained "
            f"modulation index is {found.constrained.modulation_index:.3g} (their Fig. 7)."
        )
        title = "Gamma by slow and spindle phase"
        with page.figure("constrained", title, caption, height_in=3, retrospective=True) as (axes,):
            _relative(axes, _DEGREES, BINS**2 * found.constrained.distribution.T, "slow")
            axes.set(ylabel="Spindle phase (°)", yticks=_TICKS)


def _spectrum(page: Page, found: RhythmFindings, spectrum: Spectrum, unit: str) -> None:
    caption = "Welch's spectrum. Each band's power is its mean density (Valencia et al., Fig. 2A)."
    with page.figure("spectrum", "Spectrum", caption, height_in=2.8, retrospective=True) as (axes,):
        plots.line(axes, spectrum.frequency_hz, spectrum.density, plots.INK, lw=0.9)
        for name, band in found.bands_hz.items():
            label = f"{name}: {found.measures[f'{name}_power']:.3g} {unit}²/Hz"
            axes.axvspan(*band, color=COLOURS[name], alpha=0.15, lw=0, label=label)
        axes.set(xlabel="Frequency (Hz)", ylabel=f"Density ({unit}²/Hz)")
        axes.set_xlim(spectrum.frequency_hz[[0, -1]])
        plots.log_axis(axes, "xy")
        plots.legend(axes)


def _cycle(page: Page, cycle: Cycle, unit: str) -> None:
    caption = (
        f"Over {cycle.cycles:,.0f} cycles of the slow band. A sine wave would spend the same time "
        "at every phase, as the dashes show (their Fig. 1)."
    )
    with page.figure("cycle", "The mean slow cycle", caption, 1, 3, retrospective=True) as axes:
        for one, values in zip(axes, (100 * cycle.time_share, cycle.amplitude), strict=False):
            one.bar(_DEGREES, values, 0.85 * 360 / BINS, color=COLOURS["slow"])
            _phase_axis(one, "slow")
        axes[0].axhline(100 / BINS, color=plots.INK, ls="--", lw=0.8)
        axes[0].set_ylabel("Time spent (%)")
        axes[1].set_ylabel(f"Amplitude ({unit})")
        plots.line(axes[2], cycle.time_s, cycle.waveform, COLOURS["slow"])
        axes[2].set(xlabel="Time from the trough (s)", ylabel=f"Mean waveform ({unit})")


def _fast_by_phase(page: Page, cycle: Cycle, classes: Cooccurrence | None, unit: str) -> None:
    caption = "Energy is the squared envelope (their Fig. 3G)."
    if classes:
        caption += " A band is present when its envelope is above its median (their Fig. 4)."
    title, count = "Fast rhythms across the slow cycle", len(cycle.energy) + bool(classes)
    with page.figure(
        "by-phase", title, caption, 1, count, height_in=2.9, retrospective=True
    ) as axes:
        for one, (name, energy) in zip(axes, cycle.energy.items(), strict=False):
            plots.line(one, _DEGREES, energy, COLOURS[name])
            one.set(ylabel=f"{name.capitalize()} energy ({unit}²)", ylim=(0, 1.1 * energy.max()))
        for name, probability in classes.probability.items() if classes else ():
            plots.line(
                axes[-1], _DEGREES, probability, _CLASSES[name], label=name.replace("_", " ")
            )
            axes[-1].set(ylabel="Probability", ylim=(0, 1))
        plots.legend(axes[-1], 2)
        for one in axes:
            _phase_axis(one, "slow")


def _comodulogram(page: Page, name: str, result: Comodulogram) -> None:
    caption = (
        "Left, the modulation index of each pair of frequencies, which is not tested against "
        "chance or sharp edges. Right, each frequency's amplitude against its own mean (their "
        "Fig. 5"
    )
    caption += "A, B)." if name == "slow" else "C, D). Only the times with spindles count."
    title = f"Coupling to the {name} phase"
    with page.figure(f"comodulogram-{name}", title, caption, 1, 2, retrospective=True) as axes:
        look: Any = {"cmap": "viridis", "vmin": 0, "label": "Modulation index"}
        _map(axes[0], result.phase_hz, result.amplitude_hz, result.modulation_index, **look)
        axes[0].set(xlabel="Frequency for phase (Hz)", ylabel="Frequency for amplitude (Hz)")
        _relative(axes[1], result.amplitude_hz, BINS * result.distribution, name)


def _locked(page: Page, locked: SpindleLocked, unit: str) -> None:
    caption = (
        f"The mean of {locked.spindles:,} bursts in the spindle band, from their first peak above "
        "the median envelope as the slow wave rises. Lines mark the troughs (their Fig. 5E)."
    )
    with page.figure("locked", "Gamma within a spindle", caption, 2, retrospective=True) as axes:
        plots.line(axes[0], locked.cycle, locked.spindle_waveform, COLOURS["spindle"])
        plots.line(axes[1], locked.cycle, locked.gamma_energy, COLOURS["gamma"])
        axes[0].set_ylabel(f"Mean spindle\n({unit})")
        axes[1].set(ylabel=f"Gamma energy\n({unit}²)", xlabel="Cycles from the onset")
        axes[1].set_xlim(locked.cycle[[0, -1]])
        for one in axes:
            for trough in locked.cycle[BINS::BINS] - 0.5 / BINS:
                one.axvline(trough, color=plots.GREY, lw=0.4)


def _relative(axes: Any, y: Floats, ratios: Floats, phase: str) -> None:
    """A map by phase, of amplitudes that are 1 on average."""
    percent = 100 * (ratios - 1)
    limit = np.abs(percent[np.isfinite(percent)]).max(initial=1)
    look = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    _map(axes, _DEGREES, y, percent, "Amplitude, from its mean (%)", **look)
    _phase_axis(axes, phase)


def _map(axes: Any, x: Floats, y: Floats, values: Floats, label: str, **look: Any) -> None:
    mesh = axes.pcolormesh(x, y, values, rasterized=True, **look)
    axes.figure.colorbar(mesh, ax=axes, label=label, pad=0.02)


def _phase_axis(axes: Any, name: str) -> None:
    axes.set(xlabel=f"{name.capitalize()} phase (°)", xlim=(-180, 180), xticks=_TICKS)
