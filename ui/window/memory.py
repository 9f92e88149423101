"""What the window remembers from one launch to the next."""

import json
from pathlib import Path
from typing import Any

from PyQt5.QtCore import QSettings

_FORMAT_VERSION, _MOST_RECENT = 1, 8


class Memory:
    """An INI file in the user's settings folder, whose values are JSON."""

    def __init__(self) -> None:
        self._file = QSettings(
            QSettings.Format.IniFormat, QSettings.Scope.UserScope, "brinkwatch", "window"
        )

    def get(self, key: str, default: Any) -> Any:
        """A value that is damaged, or of another type, is as good as none."""
        try:
            value = json.loads(self._file.value(key, ""))
        except (TypeError, ValueError):
            return default
        return value if isinstance(value, type(default)) else default

    def set(self, key: str, value: Any) -> None:
        self._file.setValue("format_version", _FORMAT_VERSION)
        self._file.setValue(key, json.dumps(value))
        self._file.sync()

    def recent(self) -> list[str]:
        return [str(path) for path in self.get("recent", [])]

    def add_recent(self, path: Path) -> None:
        self.set(
            "recent", list(dict.fromkeys([str(path.resolve()), *self.recent()]))[:_MOST_RECENT]
        )
