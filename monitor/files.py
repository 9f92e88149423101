"""Opens a file or an array as the settings describe it."""

from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from drivers.files.opening import READERS, open_recording
from drivers.files.recording import Recording
from monitor.settings import Settings


def names_a_file(current: str | None) -> bool:
    """Whether --current is a second file, and not a channel."""
    return Path(current or "").suffix.lower() in READERS


def open_file(what: Path | NDArray[Any], settings: Settings) -> Recording:
    current_file = settings.current if names_a_file(settings.current) else None
    return open_recording(what, settings.rate_hz, settings.units, current_file)
