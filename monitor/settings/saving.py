"""Writes a settings file."""

from pathlib import Path

import tomli_w

from drivers.errors import explaining
from monitor.settings.run import Settings

_OF_ONE_RUN = {"arm", "record", "note"}


def save_settings(settings: Settings, source: str, path: Path) -> None:
    """Only what the user has set, so that defaults stay defaults."""
    values = settings.model_dump(
        mode="json", exclude=_OF_ONE_RUN, exclude_unset=True, exclude_none=True
    )
    content = tomli_w.dumps({"version": settings.version, **values, "source": source})
    with explaining(f"Cannot write {path}", "Choose another place."):
        path.write_text(content, encoding="utf-8")
