"""Editors for settings, made from their types. An empty one leaves its setting at the default."""

import html
import re
import tomllib
import types
import typing
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pydantic import BaseModel
from PyQt5.QtWidgets import QComboBox, QFormLayout, QGroupBox, QLineEdit

from monitor.settings.table import description_of

_UNITS = {
    "pa_per_v": "pA/V", "s_per_m": "S/m", "pa_per_s": "pA/s", "per_s": "1/s", "s": "s", "hz": "Hz",
    "pa": "pA", "mv": "mV", "v": "V", "um": "µm", "deg": "°", "pc": "pC", "vs": "V·s",
    "mohm": "MΩ",
}  # fmt: skip


_LABELS = {
    "lsl_out": "Publish over LSL as", "record": "Record to", "current": "Injected current",
    "csd": "CSD method", "dtype": "Type of raw samples", "phase_sd_deg": "Largest phase SD (°)",
    "margin": "Margin (share)", "times": "Times from the run",
}  # fmt: skip


def label_of(key: str) -> str:
    if key in _LABELS:
        return _LABELS[key]
    suffix = next((suffix for suffix in _UNITS if key.endswith(f"_{suffix}")), "")
    words = key.removesuffix(f"_{suffix}").replace("_", " ").capitalize()
    return f"{words} ({_UNITS[suffix]})" if suffix else words


def tooltip_of(table: type[BaseModel], key: str) -> str:
    """A setting's key and description, as rich text, which Qt wraps."""
    words = re.sub("`(.+?)`", r"<code>\1</code>", html.escape(description_of(table, key)))
    return f"<b>{key}</b><p>{words}</p>"


def _kinds(annotation: Any) -> list[Any]:
    """The alternatives of a type, without their constraints."""
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return _kinds(parts[0])
    if origin in (typing.Union, types.UnionType):
        return [kind for part in parts for kind in _kinds(part)]
    return [annotation]


def _as_text(value: Any) -> str:
    if isinstance(value, Mapping):  # a setting that was read from a file
        return str(value.get("file", ""))
    if isinstance(value, list | tuple):
        nested = any(isinstance(item, list | tuple) for item in value)
        return (
            str([list(item) for item in value])
            if nested or not value
            else ", ".join(map(_as_text, value))
        )
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


class Field:
    """`offers` are suggested, and other text may be typed."""

    def __init__(self, table: type[BaseModel], key: str, offers: Sequence[str] = ()) -> None:
        info = table.model_fields[key]
        kinds = _kinds(info.annotation)
        self._listed = any(typing.get_origin(kind) is tuple for kind in kinds)
        choices = [c for k in kinds if typing.get_origin(k) is typing.Literal for c in k.__args__]
        self._choices = {_as_text(c): c for c in ([True, False] if bool in kinds else choices)}
        default = "" if info.is_required() or info.default == () else _as_text(info.default)
        self.widget: QComboBox | QLineEdit
        self._line = self.widget = QLineEdit()
        if self._choices or offers:
            self.widget = QComboBox()
            self.widget.setLineEdit(self._line)
            self.widget.addItems(["", *self._choices, *offers])
        self._line.setPlaceholderText(default)
        self.widget.setToolTip(tooltip_of(table, key))

    def set(self, value: Any) -> None:
        self._line.setText(_as_text(value))
        self._line.setCursorPosition(0)

    def value(self) -> Any:
        """As typed: the settings themselves say what is wrong with it."""
        typed = self._line.text().strip()
        if self._listed and typed.startswith("["):
            try:
                return tomllib.loads(f"value = {typed}")["value"]
            except tomllib.TOMLDecodeError:
                return typed
        if self._listed and typed and typed not in self._choices:
            return [part.strip() for part in typed.split(",")]
        return self._choices.get(typed, typed or None)


def values_of(fields: Mapping[str, Field]) -> dict[str, Any]:
    return {key: value for key, field in fields.items() if (value := field.value()) is not None}


class Form(QGroupBox):
    """Of some `keys` of a table, or of all. A table within it is kept as it is."""

    def __init__(
        self,
        title: str,
        table: type[BaseModel],
        values: Mapping[str, Any],
        keys: Iterable[str] = (),
        offers: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        super().__init__(title)
        inner = [k for k, info in table.model_fields.items() if isinstance(info.default, BaseModel)]
        self._kept = {} if keys else {key: values[key] for key in inner if key in values}
        keys = keys or [key for key in table.model_fields if key not in inner]
        self.rows = QFormLayout(self)
        self.rows.setVerticalSpacing(3)
        self.fields = {key: Field(table, key, (offers or {}).get(key, ())) for key in keys}
        for key, field in self.fields.items():
            field.set(values.get(key))
            self.rows.addRow(label_of(key), field.widget)

    def values(self) -> dict[str, Any]:
        return self._kept | values_of(self.fields)
