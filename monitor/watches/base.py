"""What every watch looks like."""

from collections.abc import Callable, Iterator
from enum import Enum, auto
from typing import Any, Protocol

from drivers.base import Block, StreamInfo
from monitor.records import Update
from monitor.settings import Settings
from monitor.watches.indicators import IndicatorStage

# An analysis that needs the future. It may read the input from its start as often as it likes,
# and returns a dataclass for retrospective.json.
Retrospective = Callable[[StreamInfo, Settings, Callable[[], Iterator[Block]]], Any]


class Break(Enum):
    """Why the next block does not follow on from the last."""

    START = auto()  # the first block, or a seek: nothing that came before may be used
    PAUSE = auto()  # between sweeps
    LOSS = auto()


class Watch(Protocol):
    """One question asked of the stream. It is built from a `StreamInfo` and `Settings`.

    What it reports must depend only on past samples, and not on how they were cut into blocks.
    """

    stage: IndicatorStage
    forecast_type: type[Any] | None  # a dataclass, whose fields are the columns of forecast.csv
    event_kinds: tuple[str, ...]  # that a trigger can wait for
    states: tuple[str, ...]  # of its forecasts, to which a trigger can be confined
    settled: dict[str, Any]  # settings that the user left open, as the watch chose them

    def restart(self, start: int, why: Break) -> None:
        """The next block begins at index `start`, and must not be joined to the last."""

    def process(self, block: Block) -> Update: ...

    def warm_up(self) -> None:
        """Run any kernel that `process` reaches only on rare input."""

    def results(self) -> dict[str, Any]:
        """The findings so far, for summary.json."""

    def files(self) -> dict[str, Any]:
        """Other JSON files to write at the end, by name."""
