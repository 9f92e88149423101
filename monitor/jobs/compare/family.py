"""A set of tests that are corrected together, so that chance seldom passes any of them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from dsp.compiled import Floats, Indices
from dsp.statistics.clusters import cluster_tests, smallest_p
from dsp.statistics.corrections import holm
from dsp.statistics.paired import Significance
from monitor.jobs.compare.agreement import CheckedForecast
from monitor.results.result import Retrospective

LEVEL = 0.05
FEWEST_ANIMALS = 3
_MOST_CLUSTERS = 3
_Found = TypeVar("_Found", bound=Retrospective)


@dataclass(frozen=True)
class ComparisonRow:
    """A row of compare.csv. `p` is the paper's, and `differs` rests on `p_corrected`."""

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


class Family:
    """Collects tests, and corrects them together.

    If it has curves, they share half of LEVEL by one permutation test, and the other tests share
    the other half by Holm's method.
    """

    def __init__(self, name: str, notes: list[str], subject: str = "animal") -> None:
        self._name, self.notes, self._subject = name, notes, subject
        self._rows: list[tuple[ComparisonRow, float]] = []
        self._curves: list[tuple[str, Floats, bool, Callable[[Indices], str]]] = []

    def complete(self, measure: str, values: Floats) -> Floats | None:
        """The animals that have every value, or None if they are too few."""
        kept = values[np.isfinite(values.reshape(len(values), -1)).all(axis=1)]
        if len(kept) < FEWEST_ANIMALS:
            if np.isfinite(values).any():  # else the analyses' own notes say why
                self.leave_out(measure, f"only {len(kept)} {self._subject}(s) have all its values")
            return None
        return kept

    def leave_out(self, measure: str, why: str) -> None:
        self.notes.append(f"{measure} ({self._name}) was not tested: {why}.")

    def add(
        self,
        measure: str,
        test: str,
        outcome: Significance,
        animals: int,
        means: Sequence[float] = (),
    ) -> None:
        if math.isnan(outcome.cautious_p):
            self.leave_out(measure, f"the {self._subject}s do not differ from each other")
            return
        mean_a, mean_b = means or (math.nan, math.nan)
        degrees = ", ".join(map(str, outcome.degrees))
        row = ComparisonRow(
            self._name,
            measure,
            test,
            animals,
            mean_a,
            mean_b,
            outcome.statistic,
            degrees,
            outcome.p,
        )
        self._rows.append((row, outcome.cautious_p))

    def add_curve(
        self, measure: str, changes: Floats, circular: bool, where: Callable[[Indices], str]
    ) -> None:
        """`where` puts a cluster's points in words."""
        self._curves.append((measure, changes, circular, where))

    def rows(self) -> list[ComparisonRow]:
        halves = 2 if self._curves else 1
        corrected = holm([cautious_p for _, cautious_p in self._rows])
        rows = [
            replace(row, p_corrected=float(np.fmax(row.p, min(1.0, halves * p))))
            for (row, _), p in zip(self._rows, corrected, strict=True)
        ]
        rows += self._cluster_rows() if self._curves else []
        return [replace(row, differs=row.p_corrected <= LEVEL) for row in rows]

    def _cluster_rows(self) -> list[ComparisonRow]:
        """Each curve's heaviest cluster, and the next two if the paper would report them."""
        animals, rows = len(self._curves[0][1]), []
        if 2 * smallest_p(animals) > LEVEL:
            self.notes.append(
                f"With {animals} animals no cluster can pass the correction, however large the "
                "effect. That takes 7."
            )
        tested = cluster_tests([(changes, circular) for _, changes, circular, _ in self._curves])
        for (measure, _, _, where), clusters in zip(self._curves, tested, strict=True):
            none = ComparisonRow(self._name, measure, "cluster", animals, p=1.0, p_corrected=1.0)
            rows += [
                replace(
                    none,
                    statistic=cluster.mass,
                    p=cluster.p,
                    p_corrected=min(1.0, 2 * cluster.joint_p),
                    where=where(cluster.points),
                )
                for k, cluster in enumerate(clusters[:_MOST_CLUSTERS])
                if k == 0 or cluster.p <= LEVEL
            ] or [none]
        return rows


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
