"""The trend watch's table of settings."""

from typing import Annotated

from pydantic import Field, PositiveFloat

from monitor.settings.table import SettingsTable


class TrendSettings(SettingsTable):
    """The `trend` watch."""

    false_alarms_per_hour: Annotated[float, Field(ge=1e-6)] = 0.5
    epoch_s: PositiveFloat | None = None
    low_hz: PositiveFloat = 4.0
    high_hz: PositiveFloat = 15.0
