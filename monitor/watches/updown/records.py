"""What the updown watch reports."""

import math
from collections.abc import Collection
from dataclasses import dataclass

from dsp.updown.forecaster import Chances
from dsp.updown.slowing import DownIndicators
from monitor.records import Event, Forecast


@dataclass(frozen=True)
class FirstColumns(Forecast):
    """Those that come first under any watch of Up and Down states."""

    state: str
    p_up: float = math.nan
    p_up_time_alone: float = math.nan


@dataclass(frozen=True, kw_only=True)
class UpDownForecast(FirstColumns):
    """A row of forecast.csv. `state` is "up", "down" or "unknown"; only "down" has a forecast.

    `p_up` is the chance that an Up state begins within the horizon, or has just begun and is not
    confirmed yet. `p_up_past_lengths` is the baseline, which knows only the lengths of this and
    past states, and `p_up_time_alone` knows only the time spent in Down.

    `rise` is the level above rest, as a share of an Up state's height. The last three are of the
    last 0.2 s, if all of that lay within the Down state.
    """

    p_up_past_lengths: float = math.nan
    rise: float = math.nan
    down_variance: float = math.nan
    down_autocorrelation: float = math.nan
    down_recovery_rate_per_s: float = math.nan

    @property
    def state_name(self) -> str:
        return self.state

    def describe(self) -> str:
        return self.state if math.isnan(self.p_up) else f"{self.state}, p_up {self.p_up:.2f}"

    def chance_in_words(self, horizon_s: float | None) -> str:
        if math.isnan(self.p_up):
            return "Not enough data for a forecast yet."
        return f"{self.p_up:.0%} chance of Up within {horizon_s:g} s"


def down_columns(chances: Chances, rise: float, indicators: DownIndicators) -> dict[str, float]:
    """The columns of a row in Down."""
    return {
        "p_up": chances.forecast,
        "p_up_time_alone": chances.time_alone,
        "p_up_past_lengths": chances.past_lengths,
        "rise": rise,
        "down_variance": indicators.variance,
        "down_autocorrelation": indicators.autocorrelation,
        "down_recovery_rate_per_s": indicators.recovery_rate_per_s,
    }


def standing_onsets(events: Collection[Event]) -> list[Event]:
    """The `up` events that were not withdrawn."""
    withdrawn_s = {event.time_s for event in events if event.kind == "withdrawn"}
    return [event for event in events if event.kind == "up" and event.time_s not in withdrawn_s]
