"""The threshold, updown and trend watches, and the simulated sweeps."""

from typing import Annotated, Literal

from pydantic import (
    Field,
    PositiveFloat,
)

from dsp.threshold.combined import Prior
from monitor.settings.table import SettingsTable


class ThresholdSettings(SettingsTable):
    """The `threshold` watch."""

    method: Literal["combined", "line", "sqrt", "linear"] = "combined"
    line_target_mv: float = -45.0
    prior_mv: Annotated[float, Field(gt=-100, lt=0)] = Prior.centre_mv
    prior_spread_mv: Annotated[float, Field(ge=0.5, le=30)] = Prior.spread_mv
    use_earlier_trials: bool = True
    warn_fraction: Annotated[float, Field(gt=0, le=1)] = 0.15
    warn_pa: PositiveFloat | None = None
    warn_s: PositiveFloat | None = None
    probe_fit_s: Annotated[float, Field(ge=0.01, le=5)] = 0.192
    quiet_s: Annotated[float, Field(ge=0.1, le=10)] = 1.0


class UpDownSettings(SettingsTable):
    """The `updown` watch."""

    method: Literal["level", "curvature"] = "level"
    polarity: Literal["auto", "positive", "negative"] = "auto"
    shortest_up_s: Annotated[float, Field(gt=0, le=0.3)] = 0.08
    taper: Literal["rectangular", "hann"] = "rectangular"


class TrendSettings(SettingsTable):
    """The `trend` watch."""

    false_alarms_per_hour: Annotated[float, Field(ge=1e-6)] = 0.5
    epoch_s: PositiveFloat | None = None
    low_hz: PositiveFloat = 4.0
    high_hz: PositiveFloat = 15.0


class SweepSettings(SettingsTable):
    """How a simulated brain state is driven through its folds."""

    length_s: PositiveFloat | None = None
    hold: Annotated[float, Field(ge=0, lt=1)] | None = None
