"""The tests of Valencia et al. (2013), Statistics, beyond those of single numbers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dsp.compiled import Floats, Indices
from dsp.rhythm.retrospective.bins import BINS
from dsp.rhythm.retrospective.classes import classes_at
from dsp.statistics.paired import hotelling
from monitor.jobs.compare.family import Family
from monitor.jobs.compare.loading import Found

Pairs = list[tuple[Found, Found]]

_COUPLINGS = ("slow_spindle", "slow_gamma", "spindle_gamma")
_CLASSES = ("spindles_only", "gamma_only", "both", "neither")
_BY_PHASE = {
    "slow_time_by_phase": ("cycle", "time_share"),
    "slow_amplitude_by_phase": ("cycle", "amplitude"),
    "spindle_energy_by_phase": ("cycle", "energy", "spindle"),
    "gamma_energy_by_phase": ("cycle", "energy", "gamma"),
    **{f"{name}_distribution": ("couplings", name, "distribution") for name in _COUPLINGS},
    "constrained_distribution": ("constrained", "distribution"),
}
_UNLIKE_LENGTHS = 1.5


def add_tests(family: Family, pairs: Pairs) -> None:
    for name in _COUPLINGS:
        _add_preferred_phase(family, name, pairs)
    if spectra := _of_all(family, "spectrum", pairs, "spectrum", "density"):
        count = min(len(density) for pair in spectra for density in pair)
        tones_hz = pairs[0][0]["spectrum"]["frequency_hz"]
        changes = _log_ratios([[density[:count] for density in pair] for pair in spectra])
        family.add_curve("spectrum", changes, False, _in_hertz(tones_hz))
    for name, keys in _BY_PHASE.items():
        if curves := _of_all(family, name, pairs, *keys):
            family.add_curve(
                name, _log_ratios(curves), True, _in_patch if "constr" in name else _in_degrees
            )
    if tables := _of_all(family, "cooccurrence", pairs, "cooccurrence"):
        _add_classes(family, tables)
    lengths = [sorted(found["seconds"] for found in pair) for pair in pairs]
    if any(long > _UNLIKE_LENGTHS * short > 0 for short, long in lengths):
        family.notes.append(
            "Some animals' two recordings differ much in length, and a shorter one has higher "
            "modulation indices. --duration makes them alike."
        )


def _add_preferred_phase(family: Family, name: str, pairs: Pairs) -> None:
    """The preferred phase and the depth of modulation are one point in the plane."""
    keys = ("depth", "preferred_phase_rad")
    values = [
        [[_at(found, "couplings", name, k) for k in keys] for found in pair] for pair in pairs
    ]
    points, measure = np.array(values, float), f"{name}_phase_and_depth"
    if (kept := family.complete(measure, points)) is None:
        return
    changes = np.diff(kept[..., 0] * np.exp(1j * kept[..., 1]), axis=1)
    family.add(measure, "Hotelling T2", hotelling(changes.view(np.float64)), len(kept))


def _add_classes(family: Family, tables: list[list[Any]]) -> None:
    """The second condition is judged by the first one's thresholds."""
    keys = ("spindle_threshold", "gamma_threshold")
    again = [classes_at(b["below"], *(a[key] / b[key] for key in keys)) for a, b in tables]
    for name in _CLASSES:
        changes = np.array(
            [b[name] - a["probability"][name] for (a, _), b in zip(tables, again, strict=True)]
        )
        if np.isfinite(changes).all():
            family.add_curve(f"{name}_by_phase", changes, True, _in_degrees)
        else:
            family.leave_out(f"{name}_by_phase", "a median envelope more than doubled or halved")


def _at(found: Any, *keys: str) -> Any:
    for key in keys:
        found = found.get(key) if found else None
    return found


def _of_all(family: Family, measure: str, pairs: Pairs, *keys: str) -> list[list[Any]]:
    """Empty unless every recording has it: the curves are permuted together."""
    values = [[_at(found, *keys) for found in pair] for pair in pairs]
    there = [value is not None for pair in values for value in pair]
    if any(there) and not all(there):
        family.leave_out(measure, "some recordings lack it")
    return values if all(there) else []


def _log_ratios(curves: list[list[Any]]) -> Floats:
    return np.diff(np.log(np.array(curves, float)), axis=1)[:, 0]


def _in_hertz(tones_hz: list[float]) -> Callable[[Indices], str]:
    return lambda points: f"{tones_hz[points[0]]:g} to {tones_hz[points[-1]]:g} Hz"


def _in_degrees(points: Indices) -> str:
    """An arc. One that passes through the trough ends beyond 180."""
    inside = np.isin(np.arange(BINS), points)
    if inside.all():
        return "all phases"
    first, stop = (
        (inside > np.roll(inside, 1)).argmax(),
        (inside > np.roll(inside, -1)).argmax() + 1,
    )
    stop += BINS * (stop < first)
    return f"{360 * first // BINS - 180} to {360 * stop // BINS - 180} deg"


def _in_patch(points: Indices) -> str:
    return f"slow {_in_degrees(points // BINS)}, spindle {_in_degrees(points % BINS)}"
