"""Which channel the rhythm watch follows, and which of its bands the sampling rate allows."""

from drivers.base import StreamInfo
from dsp.rhythm.bands import HIGHEST_SHARE, Band, fits
from monitor.channels import one_signal, require_rate
from monitor.settings import Settings
from monitor.watches.rhythm.settings import RhythmSettings

_LOWEST_RATE_HZ = 50.0


def signal_column(info: StreamInfo, settings: Settings) -> int:
    """The chosen channel, else the first voltage, else the first that is no current."""
    require_rate(info, _LOWEST_RATE_HZ, "rhythm")
    return one_signal(info, settings.channels, "rhythm")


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
