"""Opens a file or an array as the settings describe it."""

from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from drivers.files.opening import READERS, open_recording
from drivers.files.recording import Hints, Recording
from monitor.settings import Settings


def names_a_file(current: str | None) -> bool:
    """Whether --current is a second file, and not a channel."""
    return Path(current or "").suffix.lower() in READERS


def hints_from(settings: Settings) -> Hints:
    stated = settings.file.model_dump(exclude={"subject"})
    stated["decimal"] = {"point": ".", "comma": ",", None: None}[settings.file.decimal]
    return Hints(settings.rate_hz, **stated)


def open_file(what: Path | NDArray[Any], settings: Settings) -> Recording:
    apart = names_a_file(settings.current)
    return open_recording(
        what,
        settings.rate_hz,
        settings.units,
        current_file=settings.current if apart else None,
        hints=hints_from(settings),
        channels=settings.channels,
        current=None if apart else settings.current,
    )
