"""What the updown watch reports."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class UpDownForecast:
    """A row of forecast.csv. `state` is "up", "down" or "unknown"; only "down" has a forecast.

    `p_up` is the chance that an Up state begins within the horizon, or has just begun and is not
    confirmed yet. `p_up_time_alone` is the baseline, which knows only the time spent in Down.
    """

    time_s: float
    state: str
    p_up: float = math.nan
    p_up_time_alone: float = math.nan
