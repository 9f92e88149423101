"""Which settings can change during a run."""

from collections.abc import Mapping
from typing import Any

from drivers.errors import InputError
from monitor.settings.run import Settings, decides_analysis, merged, validated

ACTING = {"triggers", "stimulus", "limits", "protocol", "hold", "checks"}
_OF_THE_INPUT = ("watch", "channels", "current")
# A device was opened with these.
_FIXED = {"stimulus": ("output", "baud", "on_bytes", "off_bytes"), "protocol": ("autostart",)}


def changed(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """Tables are merged, and None unsets a key. Raise if the run would have to start again."""
    new = validated(_without_none(merged(settings.model_dump(exclude_unset=True), changes)))
    if fixed := fixed_differences(settings, new):
        raise InputError(f"{fixed[0]} cannot change during a run. Stop, and start again.")
    return new


def differences(old: Settings, new: Settings) -> dict[str, Any]:
    """The changes that make one into the other."""
    return _between(
        *(settings.model_dump(mode="json", exclude_unset=True) for settings in (old, new))
    )


def _between(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    changes = {key: new.get(key) for key in (*old, *new) if old.get(key) != new.get(key)}
    for key, value in changes.items():
        if isinstance(old.get(key), Mapping):
            changes[key] = _between(old[key], value or {})
    return changes


def _without_none(values: Mapping[str, Any]) -> dict[str, Any]:
    kept = {key: value for key, value in values.items() if value is not None}
    return {k: _without_none(v) if isinstance(v, Mapping) else v for k, v in kept.items()}


def fixed_differences(old: Settings, new: Settings) -> list[str]:
    """The settings that differ, and cannot change during a run."""
    names = [
        key
        for key in _differing(old, new)
        if key in _OF_THE_INPUT or not (key in ACTING or decides_analysis(key))
    ]
    for table, keys in _FIXED.items():
        before, after = getattr(old, table), getattr(new, table)
        names += [f"{table}.{key}" for key in keys if getattr(before, key) != getattr(after, key)]
    return names


def touches_analysis(old: Settings, new: Settings) -> bool:
    return any(map(decides_analysis, _differing(old, new)))


def _differing(old: Settings, new: Settings) -> list[str]:
    before, after = old.by_key(), new.by_key()
    return [key for key in before | after if before.get(key) != after.get(key)]
