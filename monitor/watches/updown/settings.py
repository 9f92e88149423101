"""The updown watch's table of settings, and when it runs without being named."""

from typing import Annotated, Literal

from pydantic import Field

from drivers.base import StreamInfo
from monitor.settings import Settings
from monitor.settings.table import SettingsTable
from monitor.watches.descriptor import Suitability


class UpDownSettings(SettingsTable):
    """The `updown` watch."""

    method: Literal["level", "curvature"] = "level"
    polarity: Literal["auto", "positive", "negative"] = "auto"
    shortest_up_s: Annotated[float, Field(gt=0, le=0.3)] = 0.08
    taper: Literal["rectangular", "hann"] = "rectangular"


def suitability(_info: StreamInfo, settings: Settings) -> Suitability:
    implied = settings.horizon_s or settings.model
    return Suitability.IMPLIED_BY_SETTINGS if implied else Suitability.NONE
