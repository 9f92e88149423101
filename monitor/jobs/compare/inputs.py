"""From what the user names to one input for each animal and condition."""

import glob
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from drivers.errors import InputError
from monitor.jobs.batch.inputs import recordings_in
from monitor.jobs.compare import findings
from monitor.jobs.compare.family import FEWEST_ANIMALS
from monitor.jobs.retrospective import RETROSPECTIVE
from monitor.own_inputs import holds_earlier_run
from monitor.results.result import Retrospective
from monitor.settings import Settings
from monitor.sources import SCHEMES
from simulators.populations.ecog import ANIMALS

USUAL_ANIMALS = 7  # as many as Valencia et al. recorded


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
            return self.found or findings.of_output(Path(self.spec))
        if self.seed is not None:
            return findings.of_simulator(self.spec, self.seed, settings)
        return findings.of_recording(self.spec, settings)

    def subject(self, watch: str | None) -> str:
        """What the recording is of, as far as that is known before it is analysed."""
        if not watch and self.seed is not None:
            watch = findings.simulators_watch(self.spec)
        tests = findings.tests_of(watch or findings.stored_watch(Path(self.spec)))
        return tests.subject if tests else "animal"


def from_conditions(
    names: Sequence[str], animals: int | None, seed: int, watch: str | None = None
) -> list[list[Input]]:
    """Each name is a folder, a pattern or a simulator. Animals are paired in order of name."""
    if animals and not any(name.startswith("sim:") for name in names):
        raise InputError(
            "--animals counts simulated animals or cells. Leave it out for recordings."
        )
    conditions = [
        [Input(name, seed + k * ANIMALS + i) for i in range(animals or USUAL_ANIMALS)]
        if name.startswith("sim:")
        else [Input(str(path)) for path in sorted(_paths(name), key=_natural)]
        for k, name in enumerate(names)
    ]
    subject = conditions[0][0].subject(watch)
    _require_pairs(names, conditions, subject)
    _refuse_doubtful_pairs(conditions, subject)
    return _checked(conditions, subject)


def from_lists(
    conditions: Sequence[Sequence[str | Path | Retrospective]], watch: str | None = None
) -> list[list[Input]]:
    """Each condition lists its animals, in one order."""

    def named(item: str | Path | Retrospective, place: str) -> Input:
        if isinstance(item, Retrospective):
            return Input(place, found=item)
        if not Path(item).exists():
            raise InputError(f"{item} does not exist. --pair takes two recordings or folders.")
        return Input(str(item))

    inputs = [
        [named(item, f"{letter}{number}") for number, item in enumerate(items, 1)]
        for letter, items in zip("AB", conditions, strict=False)
    ]
    subject = inputs[0][0].subject(watch) if inputs[0] else "animal"
    _require_pairs("AB", inputs, subject)
    return _checked(inputs, subject)


def _require_pairs(names: Sequence[str], conditions: list[list[Input]], subject: str) -> None:
    if len({len(inputs) for inputs in conditions}) > 1:
        raise InputError(
            f"{names[0]} has {len(conditions[0])} {subject}(s) and {names[1]} has "
            f"{len(conditions[1])}. The tests are paired: give each {subject} once in each "
            "condition."
        )


def _checked(conditions: list[list[Input]], subject: str) -> list[list[Input]]:
    if len(conditions[0]) < FEWEST_ANIMALS:
        raise InputError(
            f"A test across {subject}s needs at least {FEWEST_ANIMALS}, and there are "
            f"{len(conditions[0])}. Give a folder or a pattern with one recording for each."
        )
    for inputs in conditions:
        paths = [Path(one.spec).resolve() for one in inputs if one.seed is None]
        if twice := [path for path in paths if paths.count(path) > 1]:
            raise InputError(f"{twice[0]} stands for two {subject}s. Give each recording once.")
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


def _refuse_doubtful_pairs(conditions: list[list[Input]], subject: str) -> None:
    """Names that both conditions have must fall together, or the order is not the animals'."""
    first, second = ([Path(one.spec).stem for one in conditions[k]] for k in (0, -1))
    for one, other in zip(first, second, strict=True):
        if one != other and set(first) & set(second):
            raise InputError(
                f"In order of name, {one} would be paired with {other}, though other names are in "
                f"both conditions. Match the names, or give each {subject} with --pair."
            )
