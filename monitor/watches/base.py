"""What the live class of every watch looks like."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import Enum, auto
from typing import Any, ClassVar

from drivers.base import Block, StreamInfo
from monitor.loop.rules.watching import Rule
from monitor.records import Forecast, Update
from monitor.results.result import Result, Scope
from monitor.settings import Settings
from monitor.settings.loop import TriggerSettings
from monitor.watches.indicators import IndicatorStage

# A retrospective analysis calls this to read its input from the start, as often as it likes.
Blocks = Callable[[], Iterator[Block]]


class Break(Enum):
    """Why the next block does not follow on from the last."""

    START = auto()  # the first block, or a seek: nothing that came before may be used
    PAUSE = auto()  # between sweeps
    LOSS = auto()


class Watch:
    """One question asked of the stream.

    What it reports must depend only on past samples, and not on how they were cut into blocks.
    """

    stage: IndicatorStage
    result_type: type[Result]
    forecast_type: type[Forecast] | None = None
    """Its fields are the columns of forecast.csv."""
    has_epochs = False
    """Whether its updates have rows for epochs.csv."""
    event_kinds: tuple[str, ...] = ()
    """The kinds of event that a trigger can wait for."""
    states: tuple[str, ...] = ()
    """The states of its forecasts, to which a trigger can be confined."""
    rules: ClassVar[Mapping[str, Callable[[TriggerSettings, float], Rule]]] = {}
    """Its own kinds of trigger. Each is made from its settings and the output's delay in s."""
    phase_band_hz: tuple[float, float] | None = None
    """The band in which the phase of each stimulus is measured afterwards."""
    settled: Mapping[str, Any] = {}
    """The settings that the user left open, as the watch chose them."""
    assumptions: Sequence[str] = ()
    """What it had to choose or assume about the input, in sentences for the user."""

    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        raise NotImplementedError

    def restart(self, start: int, why: Break) -> None:
        """The next block begins at index `start`, and must not be joined to the last."""
        raise NotImplementedError

    def process(self, block: Block) -> Update:
        raise NotImplementedError

    def follow_up(self) -> None:
        """Do the slow work that `process` put off, now that the triggers have seen its update.

        This may still add to the update's `details` and `alarms`.
        """

    def warm_up(self) -> None:
        """Run any kernel that `process` reaches only on rare input."""

    def result(self, scope: Scope) -> Result:
        """What it has found so far, as its `result_type`."""
        raise NotImplementedError

    def files(self) -> dict[str, Any]:
        """Other JSON files to write at the end, by name."""
        return {}
