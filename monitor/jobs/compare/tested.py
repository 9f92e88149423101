"""The values behind each test of a comparison, which its figures draw."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from dsp.compiled import Floats, Indices


@dataclass(frozen=True)
class TestedLevels:
    """Single numbers, as (animals, levels). Each level has a label, such as a condition's."""

    measure: str
    labels: Sequence[str]
    values: Floats


@dataclass(frozen=True)
class TestedPhasors:
    """A phase and a depth as one complex number, for (animals, 2 conditions)."""

    measure: str
    values: np.ndarray


@dataclass(frozen=True)
class TestedCurves:
    """A curve or a map for (animals, 2 conditions), with a name for each of its axes.

    `x` is the same along every axis. If `circular`, it is a phase. `logarithmic` curves are tested
    by their ratio. `where` puts a cluster's points in words, and `passed` collects the points of
    the clusters that pass the correction.
    """

    measure: str
    axis_names: Sequence[str]
    x: Floats
    values: Floats
    circular: bool
    logarithmic: bool
    where: Callable[[Indices], str]
    passed: list[int] = field(default_factory=list)

    @property
    def changes(self) -> Floats:
        return np.diff(np.log(self.values) if self.logarithmic else self.values, axis=1)[:, 0]


Tested = TestedLevels | TestedPhasors | TestedCurves
