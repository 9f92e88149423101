"""What the updown watch reports."""

import math
from dataclasses import dataclass

from monitor.records import Forecast


@dataclass(frozen=True)
class UpDownForecast(Forecast):
    """A row of forecast.csv. `state` is "up", "down" or "unknown"; only "down" has a forecast.

    `p_up` is the chance that an Up state begins within the horizon, or has just begun and is not
    confirmed yet. `p_up_time_alone` is the baseline, which knows only the time spent in Down.
    """

    state: str
    p_up: float = math.nan
    p_up_time_alone: float = math.nan

    @property
    def state_name(self) -> str:
        return self.state

    def describe(self) -> str:
        return self.state if math.isnan(self.p_up) else f"{self.state}, p_up {self.p_up:.2f}"

    def chance_in_words(self, horizon_s: float | None) -> str:
        if math.isnan(self.p_up):
            return "Not enough data for a forecast yet."
        return f"{self.p_up:.0%} chance of Up within {horizon_s:g} s"
