"""Reads a settings file."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from monitor.settings.run import Settings, merged, validated


def load_settings(config: str | Path | None = None, **options: Any) -> Settings:
    """The settings in a TOML file, overridden by the options that are not None."""
    stored = {} if config is None else _read_toml(Path(config))
    if "arm" in stored:
        raise InputError("A settings file cannot arm an output. Remove `arm`, and give --arm.")
    return validated(merged(stored, {k: v for k, v in options.items() if v is not None}))


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the path.") from error
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"Line {line} of {path.name} is not UTF-8. Save it as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path.name} is not valid TOML: {error}. Write `name = value`, with a decimal point "
            "in numbers and 'single quotes' around text and paths."
        ) from error
