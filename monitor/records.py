"""What the engine reports. Times are seconds on the sample clock, and NaN means unknown."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from dsp.compiled import Floats
from monitor.loop.records import Decision, Responses


@dataclass(frozen=True)
class Event:
    """Something that happened at `time_s`, and that the monitor knew at `known_s`."""

    time_s: float
    known_s: float
    kind: str
    channel: str = ""
    value: float = math.nan


@dataclass(frozen=True)
class Forecast:
    """A row of forecast.csv. Each watch that forecasts adds its own columns."""

    time_s: float

    @property
    def state_name(self) -> str:
        """Which of the watch's `states` the row is in, if it has any."""
        return ""

    def describe(self) -> str:
        """The row in a few words, for a status line."""
        raise NotImplementedError


@dataclass(frozen=True)
class Marker:
    """A note that the user made at `known_s`, about the moment `time_s`."""

    time_s: float
    text: str
    known_s: float = math.nan


@dataclass(frozen=True)
class Indicators:
    """Rolling statistics as (rows, channels), for windows that end at `time_s`."""

    time_s: Floats
    channels: tuple[str, ...]
    mean: Floats
    variance: Floats
    autocorrelation: Floats
    recovery_rate_per_s: Floats
    correlation_time_s: Floats


@dataclass(frozen=True)
class Epochs:
    """The trend watch's measures as (rows, channels), for epochs that end at `time_s`."""

    time_s: Floats
    channels: tuple[str, ...]
    power: Floats
    correlation_time_s: Floats
    low_fraction: Floats
    high_fraction: Floats
    spatial_correlation: Floats
    smooth_power: Floats
    smooth_correlation_time_s: Floats


def value_names(table_type: type[Indicators | Epochs]) -> list[str]:
    return [item.name for item in fields(table_type)[2:]]


INDICATOR_COLUMNS = tuple(value_names(Indicators))


@dataclass(frozen=True)
class Update:
    """All that became known from one block, which ended at `time_s`."""

    time_s: float
    indicators: Indicators
    events: list[Event] = field(default_factory=list)
    forecasts: list[Any] = field(default_factory=list)
    details: list[Any] = field(default_factory=list)  # for the watch's own window panel
    epochs: Epochs | None = None
    decisions: list[Decision] = field(default_factory=list)
    responses: Responses | None = None  # for the window, when they have changed
