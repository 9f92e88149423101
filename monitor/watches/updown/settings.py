"""The updown watch's table of settings, and when it runs without being named."""

from typing import Annotated, Literal

from pydantic import Field

from drivers.base import StreamInfo
from monitor.settings import Settings
from monitor.settings.table import SettingsTable
from monitor.watches.descriptor import Suitability


class UpDownSettings(SettingsTable):
    """The `updown` watch, which finds and forecasts Up states."""

    method: Literal["level", "curvature"] = "level"
    """How the onset of an Up state is detected: by the signal's `level`, or by the `curvature` of a
    membrane potential, as in Wilson et al. 2008."""
    polarity: Literal["auto", "positive", "negative"] = "auto"
    """Whether Up states are `positive` or `negative` deflections. With `auto`, the watch decides
    from the signal."""
    shortest_up_s: Annotated[float, Field(gt=0, le=0.3)] = 0.08
    """How long a rise must last to count as an Up state and not as a synaptic potential, in
    seconds."""
    taper: Literal["rectangular", "hann"] = "rectangular"
    """The window for the spectra of the approach to an Up state: `rectangular` or `hann`."""


def suitability(_info: StreamInfo, settings: Settings) -> Suitability:
    implied = settings.horizon_s or settings.model
    return Suitability.IMPLIED_BY_SETTINGS if implied else Suitability.NONE
