"""From what the user names to one input for each animal and condition."""

import glob
import re
from collections.abc import Sequence, Sized
from dataclasses import dataclass
from pathlib import Path

from drivers.errors import InputError
from monitor.jobs.batch.inputs import recordings_in
from monitor.jobs.compare.family import FEWEST_ANIMALS
from monitor.jobs.retrospective import RETROSPECTIVE, retrospective_of, stored_retrospective
from monitor.own_inputs import holds_earlier_run
from monitor.results.result import Retrospective
from monitor.settings import Settings
from monitor.sources import SCHEMES
from simulators.populations.ecog import ANIMALS

USUAL_ANIMALS, SIMULATED_S = 7, 300.0  # as many and as long as the recordings of Valencia et al.


@dataclass(frozen=True)
class Input:
    """A recording, a folder that `analyze` wrote, a simulator with its seed, or findings."""

    spec: str
    seed: int | None = None
    found: Retrospective | None = None

    def __str__(self) -> str:
        return self.spec if self.seed is None else f"{self.spec} (seed {self.seed})"

    @property
    def analysed(self) -> bool:
        return self.seed is None and _is_output(Path(self.spec))

    def load(self, settings: Settings) -> Retrospective:
        if self.found or self.analysed:
            return self.found or stored_retrospective(Path(self.spec))
        if self.seed is not None:
            settings = settings.over({"duration_s": SIMULATED_S}).completed({"seed": self.seed})
        return retrospective_of(self.spec, settings)


def from_conditions(names: Sequence[str], animals: int | None, seed: int) -> list[list[Input]]:
    """Each name is a folder, a pattern or a simulator. Animals are paired in order of name."""
    if animals and not any(name.startswith("sim:") for name in names):
        raise InputError("--animals counts simulated animals. Leave it out for recordings.")
    conditions = [
        [Input(name, seed + k * ANIMALS + i) for i in range(animals or USUAL_ANIMALS)]
        if name.startswith("sim:")
        else [Input(str(path)) for path in sorted(_paths(name), key=_natural)]
        for k, name in enumerate(names)
    ]
    _require_pairs(names, conditions)
    _refuse_doubtful_pairs(conditions)
    return _checked(conditions)


def from_lists(conditions: Sequence[Sequence[str | Path | Retrospective]]) -> list[list[Input]]:
    """Each condition lists its animals, in one order."""

    def named(item: str | Path | Retrospective, place: str) -> Input:
        if isinstance(item, Retrospective):
            return Input(place, found=item)
        if not Path(item).exists():
            raise InputError(f"{item} does not exist. --pair takes two recordings or folders.")
        return Input(str(item))

    _require_pairs("AB", conditions)
    return _checked(
        [
            [named(item, f"{letter}{number}") for number, item in enumerate(items, 1)]
            for letter, items in zip("AB", conditions, strict=False)
        ]
    )


def _require_pairs(names: Sequence[str], conditions: Sequence[Sized]) -> None:
    if len({len(inputs) for inputs in conditions}) > 1:
        raise InputError(
            f"{names[0]} has {len(conditions[0])} animal(s) and {names[1]} has "
            f"{len(conditions[1])}. The tests are paired: give each animal once in each condition."
        )


def _checked(conditions: list[list[Input]]) -> list[list[Input]]:
    if len(conditions[0]) < FEWEST_ANIMALS:
        raise InputError(
            f"A test across animals needs at least {FEWEST_ANIMALS}, and there are "
            f"{len(conditions[0])}. Give a folder or a pattern with one recording for each."
        )
    for inputs in conditions:
        paths = [Path(one.spec).resolve() for one in inputs if one.seed is None]
        if twice := [path for path in paths if paths.count(path) > 1]:
            raise InputError(f"{twice[0]} stands for two animals. Give each recording once.")
    return conditions


def _paths(name: str) -> list[Path]:
    if not Path(name).exists() and name.partition(":")[0] in SCHEMES:
        raise InputError(f"{name} is a device. Record it first, and compare the recordings.")
    matches = [name] if Path(name).exists() else glob.glob(name)  # noqa: PTH207 - it may be absolute
    found = []
    for path in map(Path, matches):
        if path.is_file() or _is_output(path):
            found.append(path)
        else:
            outputs = [file.parent for file in path.rglob("summary.json")]
            latest = [one for one in outputs if _is_output(one) and not holds_earlier_run(one)]
            found += recordings_in(path) or latest
    if not found:
        raise InputError(f"There is no recording or output of analyze in {name}. Check the path.")
    return found


def _is_output(path: Path) -> bool:
    return (path / RETROSPECTIVE).is_file() or (path / "indicators.csv").is_file()


def _natural(path: Path) -> list[str]:
    """So that rat2 comes before rat10, on any system."""
    return [re.sub(r"\d+", lambda n: n[0].zfill(20), part.casefold()) for part in path.parts]


def _refuse_doubtful_pairs(conditions: list[list[Input]]) -> None:
    """Names that both conditions have must fall together, or the order is not the animals'."""
    first, second = ([Path(one.spec).stem for one in conditions[k]] for k in (0, -1))
    for one, other in zip(first, second, strict=True):
        if one != other and set(first) & set(second):
            raise InputError(
                f"In order of name, {one} would be paired with {other}, though other names are in "
                "both conditions. Match the names, or give each animal with --pair."
            )
