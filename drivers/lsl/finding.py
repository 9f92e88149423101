"""Finds streams on the network, and tells those of one name apart."""

import re
from typing import Any

import pylsl

from drivers.errors import InputError, suggestion

_RESOLVE_S, _RESOLVE_TRIES = 1.0, 3
_DEFAULT_ID = re.compile(r"-?\d{16,19}")  # pylsl's default: a hash that differs in every run


def visible() -> list[Any]:
    """List every stream that answers in a second. Stopping at the first would hide namesakes."""
    return list(pylsl.resolve_streams(_RESOLVE_S))


def lasting_id(stream: Any) -> str:
    """Return a stream's source_id, or an empty string if it would not survive a restart."""
    return "" if _DEFAULT_ID.fullmatch(stream.source_id()) else str(stream.source_id())


def streams() -> list[tuple[str, str]]:
    """List a source name and a description for each stream on the network."""
    found = visible()
    return [(f"lsl:{_unique_name(stream, found)}", _summary(stream)) for stream in found]


def find(name: str) -> Any:
    """Find the one stream that NAME, or NAME@ and its source_id, computer or uid, stands for."""
    for _ in range(_RESOLVE_TRIES):
        found = visible()
        if matches := _matches(name, found):
            break
    else:
        names = [_unique_name(stream, found) for stream in found]
        remedy = (
            suggestion(name, names) if names else "Start its connector, and check the firewall."
        )
        raise InputError(f"There is no LSL stream {name!r}. {remedy}")
    if len(matches) > 1:
        choices = sorted(f"lsl:{_unique_name(s, found)} ({_summary(s)})" for s in matches)
        raise InputError(
            f"{len(matches)} LSL streams are named {name!r}. Choose one: {'; '.join(choices)}."
        )
    return matches[0]


def _names(stream: Any) -> list[str]:
    """List the names by which a stream can be asked for, with the longest lasting first."""
    marks = (lasting_id(stream), stream.hostname(), stream.source_id(), stream.uid())
    return [stream.name(), *(f"{stream.name()}@{mark}" for mark in marks if mark)]


def _matches(name: str, found: list[Any]) -> list[Any]:
    named_so = [stream for stream in found if stream.name() == name]
    return named_so or [stream for stream in found if name in _names(stream)]


def _unique_name(stream: Any, found: list[Any]) -> str:
    names = _names(stream)
    return next((name for name in names if _matches(name, found) == [stream]), names[-1])


def _summary(stream: Any) -> str:
    return (
        f"{stream.channel_count()} channels at {stream.nominal_srate():g} Hz, "
        f"on {stream.hostname()}"
    )
