"""The watches by name."""

from drivers.base import StreamInfo
from monitor.channels import chosen_columns, current_column
from monitor.registry import Registry
from monitor.settings import Settings

# Each is a `Watch`.
WATCHES = Registry(
    "watch",
    "brinkwatch.watches",
    {
        "trend": "monitor.watches.trend:TrendWatch",
        "threshold": "monitor.watches.threshold.watch:ThresholdWatch",
        "updown": "monitor.watches.updown.watch:UpDownWatch",
        "laminar": "monitor.watches.laminar.watch:LaminarWatch",
        "rhythm": "monitor.watches.rhythm.watch:RhythmWatch",
    },
)
# Each is a `Retrospective`, for the watches that have one.
RETROSPECTIVES = Registry(
    "retrospective analysis",
    "brinkwatch.retrospectives",
    {
        "laminar": "monitor.watches.laminar.retrospective:look_back",
        "rhythm": "monitor.watches.rhythm.retrospective:look_back",
    },
)


def watch_name(info: StreamInfo, settings: Settings) -> str:
    """The watch that was asked for. Else `threshold` for one voltage under a known current."""
    if settings.watch is None and settings.hold.wanted and not settings.channels[1:]:
        return "threshold"
    if settings.watch is None and (settings.horizon_s or settings.model):
        return "updown"
    if settings.watch is None:
        units = [info.channels[c].unit for c in chosen_columns(info, settings.channels)]
        one_cell = units.count("mV") == 1 and len(settings.channels) <= 1
        clamped = one_cell and current_column(info, settings.current) is not None
        return "threshold" if clamped else "trend"
    return settings.watch
