"""Which channel the rhythm watch follows, and which of its bands the sampling rate allows."""

from drivers.base import StreamInfo
from drivers.errors import InputError
from dsp.rhythm.bands import HIGHEST_SHARE, Band, fits
from monitor.channels import first_signal
from monitor.settings import Settings
from monitor.watches.rhythm.settings import RhythmSettings

_LOWEST_RATE_HZ = 50.0


def signal_column(info: StreamInfo, settings: Settings) -> int:
    """The chosen channel, else the first voltage, else the first that is no current."""
    if info.rate_hz < _LOWEST_RATE_HZ * 0.999:
        raise InputError(
            f"{info.name} has {info.rate_hz:g} samples a second, and the rhythm watch needs "
            f"{_LOWEST_RATE_HZ:g}. Check --rate, or choose a faster --channel."
        )
    if len(settings.channels) > 1:
        raise InputError("The rhythm watch follows one signal. Give one --channel.")
    return first_signal(info, settings.channels)


def allowed_band(name: str, rate_hz: float, settings: Settings, notes: list[str]) -> Band | None:
    """The band in the setting `name`, or None with a note on why not."""
    band: Band = getattr(settings.table(RhythmSettings), f"{name}_hz")
    if fits(band, rate_hz):
        return band
    notes.append(
        f"Nothing that needs the {name} band ({band[0]:g}-{band[1]:g} Hz) is measured: at "
        f"{rate_hz:g} Hz, a band must end by {HIGHEST_SHARE * rate_hz:g} Hz. Sample faster, or "
        f"lower rhythm.{name}_hz."
    )
    return None
