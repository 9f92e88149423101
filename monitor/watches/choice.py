"""Which watch runs when the user has named none."""

from collections.abc import Iterable

from drivers.base import StreamInfo
from monitor.settings import Settings
from monitor.watches import BUILT_IN


def watch_name(info: StreamInfo, settings: Settings, among: Iterable[str] = BUILT_IN) -> str:
    """The watch that was asked for, or else the one that suits this run best."""

    def suitability(name: str) -> int:
        suits = BUILT_IN[name].load("suits")
        return int(suits(info, settings) if callable(suits) else suits)

    return max(among, key=suitability) if settings.watch is None else settings.watch
