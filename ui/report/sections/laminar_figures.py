"""The figures and tables of Zheng et al. 2024, drawn from one recording."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps

from dsp.compiled import Floats
from monitor.results import words
from monitor.watches.laminar.findings import (
    STATE_TITLES,
    Averages,
    Evoked,
    LaminarFindings,
    Transitions,
)
from ui.report import plots
from ui.report.page import Page

COLOURS = {"up": plots.ORANGE, "dynamic_down": plots.BLUE, "static_down": plots.GREY}
_TRANSITIONS = {
    "static_down_to_up_at_up": "Static Down → Up",
    "dynamic_down_to_up_at_up": "Dynamic Down → Up",
    "up_to_dynamic_down_at_up": "Up → Dynamic Down",
    "dynamic_down_to_static_down_at_dynamic_down": "Dynamic → Static Down",
}
_OTHERS = {
    "mua_onset": "Onset of multi-unit activity",
    "long_static_down_begins": "Into a long Static Down",
    "long_static_down_ends": "Out of a long Static Down",
}
_ONSETS = {"dynamic_down": "dynamic_down_to_up_at_up", "static_down": "static_down_to_up_at_up"}
_TIME = "Time from alignment (ms)"


def draw_all(page: Page, found: LaminarFindings) -> None:
    unit = words.unit(found.unit)
    if found.evoked:
        _evoked(page, found.evoked, unit, found.csd_unit)
    if found.transitions:
        _histograms(page, found.transitions, unit)
        _counts(page, found.transitions)
    if averages := found.averages:
        _maps(page, averages, _TRANSITIONS, "Transitions", "Fig. 2", unit, found.csd_unit)
        _slopes(page, averages, unit)
        _maps(page, averages, _OTHERS, "Other alignments", "Figs 3 and 10", unit, found.csd_unit)
    if found.units:
        _units(page, found)


def depth_maps(
    axes: Sequence[Any], time: Floats, depths_um: Floats, maps: Sequence[Floats], unit: str
) -> None:
    """(times, depths) side by side on one scale, which is about zero if any value is negative."""
    values = np.concatenate([one[np.isfinite(one)] for one in maps])
    most = float(np.quantile(np.abs(values), 0.998)) if len(values) else 1.0
    signed = (values < 0).any()
    look = {
        "vmin": -most if signed else 0.0,
        "vmax": most or 1.0,
        "cmap": "RdBu_r" if signed else "viridis",
    }
    for one, shown in zip(axes, maps, strict=True):
        mesh = one.pcolormesh(time, depths_um, shown.T, shading="nearest", rasterized=True, **look)
        one.invert_yaxis()
        one.tick_params(labelleft=one is axes[0])
    axes[0].set_ylabel("Depth (µm)")
    axes[0].figure.colorbar(mesh, ax=axes[-1], label=unit, pad=0.01, aspect=12)


def _by_depth(axes: Any, time: Floats, lfp: Floats) -> None:
    for trace, share in zip(lfp.T, np.linspace(0.9, 0, lfp.shape[1]), strict=True):
        axes.plot(time, trace, color=colormaps["viridis"](share), lw=0.8)


def _evoked(page: Page, evoked: Evoked, unit: str, csd_unit: str) -> None:
    caption = "Potentials from superficial (yellow) to deep (violet), and their CSD."
    if evoked.sink_site is not None:
        caption += (
            f" The cross is the sink. Adding {evoked.shift_um:,.0f} µm to these depths puts it at "
            f'the paper\'s 600 µm. For a live run, set granular = "{evoked.sink_site}".'
        )
    title, time_ms = f"Evoked response (n = {evoked.stimuli:,})", 1000 * evoked.time_s
    with page.figure("evoked", title, caption, 1, 2, retrospective=True) as (left, right):
        _by_depth(left, time_ms, evoked.lfp)
        left.set(xlabel="Time (ms)", ylabel=f"LFP ({unit})")
        depth_maps([right], time_ms, evoked.depths_um, [evoked.csd], csd_unit)
        right.plot(1000 * evoked.sink_time_s, evoked.sink_depth_um, "+", color="white", ms=10)
        right.set_xlabel("Time (ms)")


def _histograms(page: Page, transitions: Transitions, unit: str) -> None:
    caption = (
        "The difference signal with its thresholds, and the durations of the Down states before an "
        "Up state and of the Up states before a Dynamic Down (Figs 1F and 5 of Zheng et al.)."
    )
    if beyond := sum(histogram.beyond for histogram in transitions.durations_s.values()):
        caption += f" {words.count(beyond, 'state')} of over 2 s not shown."
    size: Any = {"height_in": 2.3, "retrospective": True}
    with page.figure("histograms", "Histograms", caption, 1, 4, **size) as (first, *others):
        d = transitions.difference
        first.stairs(d.counts / max(1, d.counts.sum()), d.edges, fill=True, color=plots.GREEN)
        for sign in (1, -1):
            first.axvline(sign * transitions.threshold, color=plots.RED, lw=0.8)
        first.set(xlabel=f"Difference ({unit})", ylabel="Share of the time")
        for axes, (state, lasted) in zip(others, transitions.durations_s.items(), strict=True):
            axes.stairs(lasted.counts, lasted.edges, fill=True, color=COLOURS[state])
            longest_s = lasted.edges[1:][lasted.counts > 0].max(initial=0.3)
            axes.set(xlabel=f"{STATE_TITLES[state]} (s)", ylabel="Count", xlim=(0, 1.1 * longest_s))
            axes.set_ylim(0, 1.05 * max(4, lasted.counts.max()))
            axes.yaxis.get_major_locator().set_params(integer=True)


def _counts(page: Page, transitions: Transitions) -> None:
    rows = []
    for state, name in STATE_TITLES.items():
        for verb in ("begins_from", "ends_in"):
            ways = transitions.table[f"{state}_{verb}"]
            cells = {s: f"{n:,} ({words.number(share, '.1%')})" for s, (n, share) in ways.items()}
            rows.append(
                [f"{name} {verb.replace('_', ' ')}", *(cells.get(s, "") for s in STATE_TITLES)]
            )
    caption = "Each row is aligned on the edge of its own state (Table 1 of Zheng et al.)."
    page.table(
        "Transitions counted", caption, ["", *STATE_TITLES.values()], rows, retrospective=True
    )


def _maps(
    page: Page, averages: Averages, kinds: dict[str, str], title: str, source: str, *units: str
) -> None:
    maps = {label: averages.maps[name] for name, label in kinds.items() if name in averages.maps}
    if not maps:
        page.missing(title, f"The recording has none of: {'; '.join(kinds.values())}.")
        return
    layers = {
        "MUA (counts/ms)": [one.mua for one in maps.values() if one.mua is not None],
        f"CSD ({units[1]})": [one.csd for one in maps.values() if one.csd is not None],
    }
    layers = {label: layer for label, layer in layers.items() if layer}
    caption = (
        "Means over epochs. Potentials run from superficial (yellow) to deep (violet), and sinks "
        f"are blue ({source} of Zheng et al.)."
    )
    rows, count, time_ms = 1 + len(layers), len(maps), 1000 * averages.time_s
    size: Any = {"height_in": 0.7 + 1.6 * rows, "sharex": True, "retrospective": True}
    with page.figure(title.lower().replace(" ", "-"), title, caption, rows, count, **size) as axes:
        for one, (label, aligned) in zip(axes, maps.items(), strict=False):
            _by_depth(one, time_ms, aligned.lfp)
            one.set_title(f"{label}\nn = {aligned.epochs:,}")
            if one is not axes[0]:
                one.sharey(axes[0])
                one.tick_params(labelleft=False)
        axes[0].autoscale(axis="y")
        axes[0].set_ylabel(f"LFP ({units[0]})")
        for row, (label, layer) in enumerate(layers.items(), 1):
            depth_maps(axes[row * count :][:count], time_ms, averages.depths_um, layer, label)
        for one in axes:
            one.axvline(0, color=plots.RED, ls="--", lw=0.7)
        for one in axes[-count:]:
            one.set_xlabel(_TIME)


def _slopes(page: Page, averages: Averages, unit: str) -> None:
    units = {"lfp": unit, "mua": "counts/ms"}
    kinds = [kind for kind in units if f"{kind}_slope_from_up" in averages.slopes]
    caption = (
        "The deep site at the start of Up (left), and the slopes with their standard errors, by "
        "the state before and its duration in ms (Figs 4, 6, 7 and 9 of Zheng et al.)."
    )
    size: Any = {"height_in": 0.6 + 2.2 * len(kinds), "width_ratios": (2, 3), "retrospective": True}
    with page.figure("slopes", "Slopes of transitions", caption, len(kinds), 2, **size) as axes:
        for kind, left, right in zip(kinds, axes[::2], axes[1::2], strict=True):
            for state in (s for s in _ONSETS if f"from_{s}" in averages.traces):
                trace = getattr(averages.traces[f"from_{state}"], kind)
                left.plot(1000 * averages.time_s, trace, color=COLOURS[state])
            left.axvline(0, color=plots.RED, ls="--", lw=0.7)
            left.set(xlabel=_TIME, ylabel=f"{kind.upper()} ({units[kind]})")
            ticks: list[str] = []
            for state in (*_ONSETS, "up"):
                prefix = f"{kind}_slope_from_{state}"
                groups = {k: s for k, s in averages.slopes.items() if k.startswith(prefix)}
                x = len(ticks) + np.arange(len(groups))
                y, errors = np.array([(s.mean, s.standard_error) for s in groups.values()]).T
                right.errorbar(
                    x, y, errors, fmt="o", color=COLOURS[state], label=STATE_TITLES[state]
                )
                for key, slope in groups.items():
                    span = "–\n".join(key.removeprefix(prefix).split("_")[1:3]) or "100\nor more"
                    ticks.append(f"{span}\nn={slope.epochs}")
            right.set_xticks(range(len(ticks)), ticks, size=6.5)
            right.axhline(0, color=plots.GREY, lw=0.5)
            right.set(ylabel=f"Slope ({units[kind]} per s)", xlim=(-0.5, len(ticks) - 0.5))
        plots.legend(axes[1])


def _units(page: Page, found: LaminarFindings) -> None:
    caption = (
        "A line for each sorted unit, at the start of Up from each Down state. A peak rate needs "
        "spikes in ten epochs (Fig. 8 of Zheng et al.)."
    )
    panels = (("first_spike_s", 1000, "First spike (ms)"), ("peak_rate_hz", 1, "Peak rate (Hz)"))
    with page.figure("units", "Sorted units", caption, 1, 2, retrospective=True) as axes:
        for one, (name, scale, label) in zip(axes, panels, strict=True):
            for unit in found.units.values():
                values = [scale * getattr(unit[mask], name) for mask in _ONSETS.values()]
                one.plot([0, 1], values, "o-", color=plots.BLUE, alpha=0.6, lw=0.8)
            one.set_xticks([0, 1], [f"from {STATE_TITLES[state]}" for state in _ONSETS])
            one.set(ylabel=label, xlim=(-0.4, 1.4))
