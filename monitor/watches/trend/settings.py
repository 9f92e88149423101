"""The trend watch's table of settings."""

from typing import Annotated

from pydantic import Field, PositiveFloat

from monitor.settings.table import SettingsTable


class TrendSettings(SettingsTable):
    """The `trend` watch, which warns when any signal slows or changes its state."""

    false_alarms_per_hour: Annotated[float, Field(ge=1e-6)] = 0.5
    """The most false warnings per hour to allow on a steady signal, over all channels together."""
    shift_db: PositiveFloat = 3.0
    """How far the balance of fast and slow power must leave its recent range to be a `shift`, in
    dB. Less gives more shifts, and earlier ones."""
    epoch_s: PositiveFloat | None = None
    """The length of the epochs in which power and correlation time are measured, in seconds. If
    unset, it is 3 s, or 300 samples at sampling rates below 20 Hz."""
    low_hz: PositiveFloat = 4.0
    """The frequency below which an epoch's power counts toward `low_fraction`, in Hz."""
    high_hz: PositiveFloat = 15.0
    """The frequency above which an epoch's power counts toward `high_fraction`, in Hz."""
