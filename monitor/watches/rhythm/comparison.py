"""The tests of Valencia et al. (2013), Statistics, beyond those of single numbers."""

from collections.abc import Callable, Sequence
from typing import TypeVar, cast

import numpy as np

from dsp.compiled import Floats, Indices
from dsp.rhythm.retrospective.bins import BINS, CENTRES_RAD
from dsp.rhythm.retrospective.classes import Cooccurrence, classes_at
from monitor.jobs.compare.family import ComparisonTests, Family
from monitor.jobs.compare.tested import TestedCurves, TestedPhasors
from monitor.watches.rhythm.findings import RhythmFindings

Pairs = Sequence[tuple[RhythmFindings, RhythmFindings]]
_Part = TypeVar("_Part")

_COUPLINGS = ("slow_spindle", "slow_gamma", "spindle_gamma")
_CLASSES = ("spindles_only", "gamma_only", "both", "neither")
_BY_PHASE = (
    "slow_time_by_phase", "slow_amplitude_by_phase", "spindle_energy_by_phase",
    "gamma_energy_by_phase", *(f"{name}_distribution" for name in _COUPLINGS),
    "constrained_distribution",
)  # fmt: skip
_UNLIKE_LENGTHS = 1.5  # the ratio of an animal's two lengths beyond which a note warns


def _add_tests(family: Family, pairs: Pairs) -> None:
    for name in _COUPLINGS:
        _add_preferred_phase(family, name, pairs)
    if spectra := _of_all(family, "spectrum", [[one.spectrum for one in pair] for pair in pairs]):
        count = min(len(spectrum.density) for pair in spectra for spectrum in pair)
        values = np.array([[spectrum.density[:count] for spectrum in pair] for pair in spectra])
        hertz = spectra[0][0].frequency_hz[:count]
        axis, where = ["Frequency (Hz)"], _in_hertz(hertz)
        family.add_curves(TestedCurves("spectrum", axis, hertz, values, False, True, where))
    by_phase = [[_curves_by_phase(found) for found in pair] for pair in pairs]
    for name in _BY_PHASE:
        if curves := _of_all(family, name, [[one.get(name) for one in pair] for pair in by_phase]):
            family.add_curves(_by_phase(name, np.array(curves, float), logarithmic=True))
    classes = [[found.cooccurrence for found in pair] for pair in pairs]
    if tables := _of_all(family, "cooccurrence", classes):
        _add_classes(family, tables)
    lengths = [sorted(found.seconds for found in pair) for pair in pairs]
    if any(long > _UNLIKE_LENGTHS * short > 0 for short, long in lengths):
        family.notes.append(
            "Some animals' two recordings differ much in length, and a shorter one has higher "
            "modulation indices. --duration makes them alike."
        )


def _add_preferred_phase(family: Family, name: str, pairs: Pairs) -> None:
    """The preferred phase and the depth of modulation are one point in the plane."""
    couplings = [[found.couplings.get(name) for found in pair] for pair in pairs]
    values = [
        [(c.depth, c.preferred_phase_rad) if c else (np.nan, np.nan) for c in pair]
        for pair in couplings
    ]
    points, measure = np.array(values, float), f"{name}_phase_and_depth"
    if (kept := family.complete(measure, points)) is None:
        return
    family.add_phasors(TestedPhasors(measure, kept[..., 0] * np.exp(1j * kept[..., 1])))


def _by_phase(name: str, values: Floats, *, logarithmic: bool) -> TestedCurves:
    axes, where = ["Slow phase (deg)"], _in_degrees
    if name == "spindle_gamma_distribution":
        axes = ["Spindle phase (deg)"]
    elif values.ndim == 4:
        axes, where = [*axes, "Spindle phase (deg)"], _in_patch
    return TestedCurves(name, axes, np.degrees(CENTRES_RAD), values, True, logarithmic, where)


def _add_classes(family: Family, tables: list[list[Cooccurrence]]) -> None:
    """The second condition is judged by the first one's thresholds."""
    again = [
        classes_at(
            b.below,
            a.spindle_threshold / b.spindle_threshold,
            a.gamma_threshold / b.gamma_threshold,
        )
        for a, b in tables
    ]
    for name in _CLASSES:
        pairs = zip(tables, again, strict=True)
        values = np.array([(a.probability[name], b[name]) for (a, _), b in pairs])
        if np.isfinite(values).all():
            family.add_curves(_by_phase(f"{name}_by_phase", values, logarithmic=False))
        else:
            family.leave_out(f"{name}_by_phase", "a median envelope more than doubled or halved")


def _curves_by_phase(found: RhythmFindings) -> dict[str, Floats]:
    curves = {f"{name}_distribution": one.distribution for name, one in found.couplings.items()}
    if cycle := found.cycle:
        curves |= {
            "slow_time_by_phase": cycle.time_share,
            "slow_amplitude_by_phase": cycle.amplitude,
        }
        curves |= {f"{band}_energy_by_phase": energy for band, energy in cycle.energy.items()}
    if found.constrained:
        curves["constrained_distribution"] = found.constrained.distribution
    return curves


def _of_all(family: Family, measure: str, values: list[list[_Part | None]]) -> list[list[_Part]]:
    """Empty unless every recording has it: the curves are permuted together."""
    there = [value is not None for pair in values for value in pair]
    if any(there) and not all(there):
        family.leave_out(measure, "some recordings lack it")
    return cast(list[list[_Part]], values) if all(there) else []


def _in_hertz(frequency_hz: Floats) -> Callable[[Indices], str]:
    return lambda points: f"{frequency_hz[points[0]]:g} to {frequency_hz[points[-1]]:g} Hz"


def _in_degrees(points: Indices) -> str:
    """These bins of phase as an arc. One that passes through the trough ends beyond 180."""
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


TESTS = ComparisonTests(RhythmFindings, between=_add_tests)
