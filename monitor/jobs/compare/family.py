"""A set of tests that are corrected together, so that chance seldom passes any of them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from dsp.compiled import Floats
from dsp.statistics.clusters import Cluster, cluster_tests, smallest_p
from dsp.statistics.corrections import holm
from dsp.statistics.effects import cohens_dz, mean_change, mean_ratio, partial_eta_squared
from dsp.statistics.paired import Significance, hotelling, normalised_t, paired_t
from monitor.jobs.compare.agreement import CheckedForecast
from monitor.jobs.compare.tested import Tested, TestedCurves, TestedLevels, TestedPhasors
from monitor.results.result import Retrospective

LEVEL = 0.05
FEWEST_ANIMALS = 3
_MOST_CLUSTERS = 3
_Found = TypeVar("_Found", bound=Retrospective)


@dataclass(frozen=True)
class ComparisonRow:
    """A row of compare.csv. `p` is the paper's, and `differs` rests on `p_corrected`.

    `effect` names the `effect_size`. `change` is B less A and `ratio` B over A, with 95% intervals.
    """

    family: str
    measure: str
    test: str
    animals: int
    mean_a: float = math.nan
    mean_b: float = math.nan
    statistic: float = math.nan
    degrees: str = ""
    p: float = math.nan
    p_corrected: float = math.nan
    differs: bool = False
    where: str = ""
    effect: str = ""
    effect_size: float = math.nan
    change: float = math.nan
    change_lo: float = math.nan
    change_hi: float = math.nan
    ratio: float = math.nan
    ratio_lo: float = math.nan
    ratio_hi: float = math.nan


class Family:
    """Collects tests, and corrects them together.

    If it has curves, they share half of LEVEL by one permutation test, and the other tests share
    the other half by Holm's method.
    """

    def __init__(self, name: str, notes: list[str], subject: str = "animal") -> None:
        self.name, self.notes, self._subject = name, notes, subject
        self._rows: list[tuple[ComparisonRow, float]] = []
        self._curves: list[TestedCurves] = []
        self.tested: list[Tested] = []

    def complete(self, measure: str, values: Floats) -> Floats | None:
        """The animals that have every value, or None if they are too few."""
        kept = values[np.isfinite(values.reshape(len(values), -1)).all(axis=1)]
        if len(kept) < FEWEST_ANIMALS:
            if np.isfinite(values).any():  # else the analyses' own notes say why
                self.leave_out(measure, f"only {len(kept)} {self._subject}(s) have all its values")
            return None
        return kept

    def leave_out(self, measure: str, why: str) -> None:
        self.notes.append(f"{measure} ({self.name}) was not tested: {why}.")

    def add_pairs(self, pairs: TestedLevels, *, normalise: bool = False) -> None:
        """A t-test of two levels. Positive ones that are normalised are judged by their ratio."""
        values, changes = pairs.values, np.diff(pairs.values)[:, 0]
        title, test = ("normalised t", normalised_t) if normalise else ("paired t", paired_t)
        sizes: dict[str, Any] = {"effect": "d_z", "effect_size": cohens_dz(changes)}
        sizes |= zip(("mean_a", "mean_b"), values.mean(axis=0).tolist(), strict=True)
        sizes |= zip(("change", "change_lo", "change_hi"), mean_change(changes), strict=True)
        if normalise and (values > 0).all():
            changes = np.diff(np.log(values))[:, 0]
            sizes |= {"effect": "d_z of logarithms", "effect_size": cohens_dz(changes)}
            sizes |= zip(("ratio", "ratio_lo", "ratio_hi"), mean_ratio(changes), strict=True)
        self._add(pairs.measure, title, test(values), len(values), sizes)
        self.tested.append(pairs)

    def add_phasors(self, phasors: TestedPhasors) -> None:
        outcome, count = hotelling(np.diff(phasors.values).view(np.float64)), len(phasors.values)
        sizes = {"effect": "Mahalanobis D", "effect_size": math.sqrt(outcome.statistic / count)}
        self._add(phasors.measure, "Hotelling T2", outcome, count, sizes)
        self.tested.append(phasors)

    def add_anova(
        self, levels: TestedLevels, test: str, effects: Mapping[str, Significance]
    ) -> None:
        for name, outcome in effects.items():
            size = partial_eta_squared(outcome.statistic, outcome.degrees)
            sizes = {"effect": "partial eta squared", "effect_size": size}
            self._add(f"{levels.measure}: {name}", test, outcome, len(levels.values), sizes)
        self.tested.append(levels)

    def add_curves(self, curves: TestedCurves) -> None:
        self._curves.append(curves)
        self.tested.append(curves)

    def rows(self) -> list[ComparisonRow]:
        halves = 2 if self._curves else 1
        corrected = holm([cautious_p for _, cautious_p in self._rows])
        rows = [
            replace(row, p_corrected=float(np.fmax(row.p, min(1.0, halves * p))))
            for (row, _), p in zip(self._rows, corrected, strict=True)
        ]
        rows += self._cluster_rows() if self._curves else []
        return [replace(row, differs=row.p_corrected <= LEVEL) for row in rows]

    def _add(
        self, measure: str, test: str, outcome: Significance, animals: int, sizes: Mapping[str, Any]
    ) -> None:
        if math.isnan(outcome.cautious_p):
            self.leave_out(measure, f"the {self._subject}s do not differ from each other")
            return
        row = ComparisonRow(self.name, measure, test, animals, statistic=outcome.statistic, **sizes)
        row = replace(row, degrees=", ".join(map(str, outcome.degrees)), p=outcome.p)
        self._rows.append((row, outcome.cautious_p))

    def _cluster_rows(self) -> list[ComparisonRow]:
        """Each curve's heaviest cluster, and the next two if the paper would report them."""
        animals, rows = len(self._curves[0].values), []
        if 2 * smallest_p(animals) > LEVEL:
            self.notes.append(
                f"With {animals} animals no cluster can pass the correction, however large the "
                "effect. That takes 7."
            )
        tested = cluster_tests([(curves.changes, curves.circular) for curves in self._curves])
        for curves, clusters in zip(self._curves, tested, strict=True):
            none = ComparisonRow(
                self.name, curves.measure, "cluster", animals, p=1.0, p_corrected=1.0
            )
            kept = [c for k, c in enumerate(clusters[:_MOST_CLUSTERS]) if k == 0 or c.p <= LEVEL]
            rows += [_cluster_row(none, curves, cluster) for cluster in kept] or [none]
            curves.passed[:] = [
                p for c in kept if 2 * c.joint_p <= LEVEL for p in c.points.tolist()
            ]
        return rows


def _cluster_row(row: ComparisonRow, curves: TestedCurves, cluster: Cluster) -> ComparisonRow:
    """Its effect is that of each animal's mean change over the cluster."""
    changes = curves.changes.reshape(row.animals, -1)[:, cluster.points].mean(axis=1)
    row = replace(row, statistic=cluster.mass, p=cluster.p, where=curves.where(cluster.points))
    row = replace(row, p_corrected=min(1.0, 2 * cluster.joint_p), effect_size=cohens_dz(changes))
    if curves.logarithmic:
        return replace(row, effect="d_z of logarithms", ratio=mean_ratio(changes).value)
    return replace(row, effect="d_z", change=float(changes.mean()))


@dataclass(frozen=True)
class ComparisonTests(Generic[_Found]):
    """What `compare` takes from a watch, beyond the test of each of its `measures`.

    `between` adds tests of each animal's pair of findings, and `within` of one condition's.
    `subject` is what one recording is of. Without `normalise`, the measures get a plain paired t,
    which suits those that lie about zero. A watch with no retrospective analysis makes its findings
    `from_result`. `simulated` are the settings that end a simulator's run, in place of a duration.
    `forecast` picks from the findings a forecast to set against what was measured.
    """

    findings_type: type[_Found]
    between: Callable[[Family, Sequence[tuple[_Found, _Found]]], None] | None = None
    within: Callable[[Family, Sequence[_Found]], None] | None = None
    subject: str = "animal"
    normalise: bool = True
    from_result: Callable[[Any], _Found] | None = None
    simulated: Mapping[str, Any] | None = None
    forecast: Callable[[_Found], CheckedForecast | None] | None = None


def measure_names(results: Sequence[Retrospective]) -> list[str]:
    return list(dict.fromkeys(name for found in results for name in found.measures))


def measure_table(results: Sequence[Retrospective], names: list[str]) -> Floats:
    """(animals, names), with NaN where an animal lacks a measure."""
    return np.array([[found.measures.get(name) for name in names] for found in results], float)
