"""The public base class for a watch in another package."""

from typing import Any

from drivers.base import Block, StreamInfo
from dsp.compiled import Floats
from monitor.channels import chosen_columns
from monitor.records import Event, Update
from monitor.settings import Settings
from monitor.watches.base import Break, Watch
from monitor.watches.indicators import IndicatorStage


class SimpleWatch(Watch):
    """Has the indicators of the chosen channels. Override `look`, and `forget` if it keeps state.

    `rate_hz` and `channels`, which are names, describe the samples. Triggers can wait for the
    `event_kinds`.
    """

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
        """For summary.json."""
        return {}

    def restart(self, start: int, why: Break) -> None:
        self.stage.restart(start)
        self.forget()

    def process(self, block: Block) -> Update:
        staged = self.stage.process(block)
        events = staged.events + self.look(block.start, staged.samples)
        return Update(block.stop / self.rate_hz, staged.indicators, events)
