"""The watches by name."""

from collections.abc import Callable

from drivers.base import StreamInfo
from drivers.errors import InputError, suggestion
from monitor.channels import chosen_columns, current_column
from monitor.settings import Settings
from monitor.watches.base import Watch
from monitor.watches.threshold.watch import ThresholdWatch
from monitor.watches.trend import TrendWatch
from monitor.watches.updown.watch import UpDownWatch

WATCHES: dict[str, Callable[[StreamInfo, Settings], Watch]] = {
    "trend": TrendWatch,
    "threshold": ThresholdWatch,
    "updown": UpDownWatch,
}


def watch_name(info: StreamInfo, settings: Settings) -> str:
    """The watch that was asked for. Else `threshold` for one voltage under a known current."""
    if settings.watch is None and (settings.horizon_s or settings.model):
        return "updown"
    if settings.watch is None:
        units = [info.channels[c].unit for c in chosen_columns(info, settings.channels)]
        one_cell = units.count("mV") == 1 and len(settings.channels) <= 1
        clamped = one_cell and current_column(info, settings.current) is not None
        return "threshold" if clamped else "trend"
    if settings.watch not in WATCHES:
        raise InputError(
            f"There is no watch {settings.watch!r}. {suggestion(settings.watch, WATCHES)}"
        )
    return settings.watch
