"""The public base class for a watch in another package."""

import copy
from dataclasses import dataclass
from typing import Any, Self

from drivers.base import Block, StreamInfo
from dsp.compiled import Floats
from monitor.channels import chosen_columns
from monitor.records import Event, Update
from monitor.results import words
from monitor.results.result import Result, Scope
from monitor.settings import Settings
from monitor.watches.base import Break, Watch
from monitor.watches.indicators import IndicatorStage

_NOT_FINDINGS = ("marker", "restart", "skipped")  # events of the run, and not of the signal


@dataclass(frozen=True, repr=False)
class PlainResult(Result):
    """The result of a watch that has no class of its own for it."""

    values: dict[str, Any]

    def conclusions(self) -> list[str]:
        counts = self.scope.events
        events = [f"{counts[kind]:,} {kind}" for kind in counts if kind not in _NOT_FINDINGS]
        return [f"Events found: {words.listed(events, 12)}." if events else "No events found."]

    def as_stored(self) -> dict[str, Any]:
        return self.values

    @classmethod
    def from_stored(cls, stored: dict[str, Any], scope: Scope) -> Self:
        return cls(stored, scope=scope)


class SimpleWatch(Watch):
    """The base class of a watch in another package. It has the indicators of the chosen channels.

    Override `look`, and `forget` if it keeps state. For results of its own, override `results`, or
    set `result_type` to a subclass of `Result` and override `result`. For settings of its own,
    override `__init__(info, settings)`, and call `settings.table` with their class.

    Attributes
    ----------
    rate_hz, channels
        The sampling rate, and the names of the channels that `look` is given.
    event_kinds
        The kinds of its events, for which triggers can wait.

    Examples
    --------
    >>> class Silence(brinkwatch.SimpleWatch):
    ...     def look(self, start, samples):
    ...         return []
    """

    result_type: type[Result] = PlainResult

    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        self.stage = IndicatorStage(info, settings, chosen_columns(info, settings.channels))
        self.rate_hz = info.rate_hz
        self.channels = tuple(info.channels[column].name for column in self.stage.columns)

    def look(self, start: int, samples: Floats) -> list[Event]:
        """Take (samples, channels) from index `start`: filtered, and NaN where they are bad."""
        raise NotImplementedError

    def forget(self) -> None:
        """The next samples do not follow on from the last. It is also called before the first."""

    def results(self) -> dict[str, Any]:
        """Plain values for `results` in summary.json, and for batch.csv."""
        return {}

    def result(self, scope: Scope) -> Result:
        """What it has found so far. Pass `scope` on to the result, as a keyword."""
        return PlainResult(copy.deepcopy(self.results()), scope=scope)

    def restart(self, start: int, why: Break) -> None:
        self.stage.restart(start)
        self.forget()

    def process(self, block: Block) -> Update:
        staged = self.stage.process(block)
        staged.update.events.extend(self.look(block.start, staged.samples))
        return staged.update
