"""The `trend` watch: the indicators of any signal."""

from typing import Any

from drivers.base import Block, StreamInfo
from monitor.channels import chosen_columns
from monitor.records import Update
from monitor.settings import Settings
from monitor.watches.base import Break
from monitor.watches.indicators import IndicatorStage


class TrendWatch:
    forecast_type: type[Any] | None = None

    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        self.stage = IndicatorStage(info, settings, chosen_columns(info, settings.channels))
        self._rate_hz = info.rate_hz

    def restart(self, start: int, why: Break) -> None:
        self.stage.restart(start)

    def process(self, block: Block) -> Update:
        staged = self.stage.process(block)
        return Update(block.stop / self._rate_hz, staged.indicators, staged.events)

    def warm_up(self) -> None:
        """Every kernel runs on every hop."""

    def results(self) -> dict[str, Any]:
        return {}
