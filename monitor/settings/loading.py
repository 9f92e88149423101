"""Reads a settings file."""

import json
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from drivers.errors import InputError, explaining
from drivers.files.text.encoding import CODE_PAGE, encoding_of
from monitor.settings.run import Settings, is_watch_table, merged, validated
from monitor.watches import BUILT_IN

_MAY_SPAN_LINES = ("note", "units", "stages")


def load_settings(config: str | Path | None = None, **options: Any) -> Settings:
    """The settings in a TOML file, overridden by the options that are not None."""
    stored = {} if config is None else _read_toml(Path(config))
    if "arm" in stored:
        raise InputError("A settings file cannot arm an output. Remove `arm`, and give --arm.")
    return validated(merged(stored, {k: v for k, v in options.items() if v is not None}))


def _read_toml(path: Path) -> dict[str, Any]:
    with explaining(f"{path} cannot be read", "Check the path."):
        raw = path.read_bytes()
    encoding = encoding_of(raw)
    text = re.sub(r"\r\n?", "\n", raw.decode(encoding, "replace")).strip("\ufeff\x1a")
    text = re.sub(
        r"(?m)^[^=\n'\"]*=?\xa0*", lambda key: key[0].replace("\xa0", " "), text
    )  # as pasted
    try:
        stored = tomllib.loads(text)
    except ValueError as error:
        raise InputError(
            f"{path.name} is not valid TOML: {error}. Write `name = value`, with a decimal point "
            "in numbers and 'single quotes' around text and paths."
        ) from error
    except RecursionError:
        raise InputError(
            f"{path.name} nests its brackets too deeply. Check that they close."
        ) from None
    # In a Windows code page, µ and ° are the same everywhere. Other letters are safe in comments.
    unsure = r"[^\x00-\x7fµ°]" if encoding == CODE_PAGE else "\ufffd"
    if found := re.search(unsure, json.dumps(stored, ensure_ascii=False, default=str)):
        lines = enumerate(text.split("\n"), 1)
        line = next((k for k, it in lines if found[0] in it and not it.lstrip().startswith("#")), 1)
        raise InputError(
            f"Line {line} of {path.name} is not UTF-8, and its letters depend on the code page. "
            "Save it as UTF-8."
        )
    _refuse_control_characters(stored, path)
    return stored


def _refuse_control_characters(stored: dict[str, Any], path: Path) -> None:
    """Between double quotes, TOML takes the backslashes of a Windows path for escapes."""
    for key in stored:
        # A plug-in may want a tab, so its text counts as a path only if it begins like one.
        plug_in = is_watch_table(key) and key not in BUILT_IN
        control = (r"^([A-Za-z]:|\\|\.).*" if plug_in else "") + r"[\x00-\x1f\x7f-\x9f]"
        for name, text in _texts(key, stored[key]):
            if key not in _MAY_SPAN_LINES and re.search(control, text):
                raise InputError(
                    f"In {path.name}, {name} is {text!r}, which holds a control character. "
                    "Between double quotes a backslash begins one, as in \\t for a tab. Put paths "
                    "and names on one line, in 'single quotes'."
                )


def _texts(name: str, value: Any) -> Iterator[tuple[str, str]]:
    """Each string in a value, with the dotted name of its setting."""
    if isinstance(value, str):
        yield name, value
    elif isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _texts(f"{name}.{key}", inner)
