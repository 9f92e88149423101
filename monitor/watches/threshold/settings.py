"""The threshold watch's table of settings, and when it runs without being named."""

from typing import Annotated, Literal

from pydantic import Field, PositiveFloat

from drivers.base import StreamInfo
from dsp.threshold.combined import Prior
from monitor.channels import chosen_columns, current_column
from monitor.settings import Settings
from monitor.settings.table import SettingsTable
from monitor.watches.descriptor import Suitability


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


def suitability(info: StreamInfo, settings: Settings) -> Suitability:
    """It suits one voltage under a known current, and the hold cannot do without it."""
    if len(settings.channels) > 1:
        return Suitability.NONE
    if settings.hold.wanted:
        return Suitability.NEEDED_BY_OUTPUT
    units = [info.channels[column].unit for column in chosen_columns(info, settings.channels)]
    clamped = units.count("mV") == 1 and current_column(info, settings.current) is not None
    return Suitability.THIS_SIGNAL if clamped else Suitability.NONE
