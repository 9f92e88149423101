"""All that is known of a run when it ends, as summary.json holds it."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

from monitor.loop.records import CellHealth, Stimulation
from monitor.records import Marker
from monitor.results.result import Result, Scope
from monitor.settings import Settings
from monitor.settings.run import validated
from monitor.watches import descriptor_of

_ONLY_IF_ANY = (
    "skipped_samples", "cell_health", "markers", "changes", "stimulation_changes", "stimulation",
    "truth",
)  # fmt: skip


@dataclass(frozen=True)
class ChannelLabel:
    name: str
    unit: str


@dataclass(frozen=True)
class SettingsChange:
    """If the change started the watch afresh, `results_before` are what it had found by then."""

    time_s: float
    index: int
    settings: dict[str, Any]
    results_before: Result | None = None


@dataclass(frozen=True)
class StimulationChange:
    """A change to what a recorded run injected. A replay reports it, and does not apply it."""

    time_s: float
    settings: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Summary:
    """`docs/files.md` explains each field."""

    format_version: int = 1
    version: str = field(default_factory=lambda: metadata.version("brinkwatch"))
    source: str
    samples: int
    lost_samples: int
    channels: list[ChannelLabel]
    events: dict[str, int]
    notes: list[str]
    settings: Settings
    results: Result
    skipped_samples: int = 0
    cell_health: Sequence[CellHealth] = ()
    markers: Sequence[Marker] = ()
    changes: Sequence[SettingsChange] = ()
    stimulation_changes: Sequence[StimulationChange] = ()
    stimulation: Stimulation | None = None
    truth: Any = None
    audit_trail: bool | None = None

    def as_stored(self) -> dict[str, Any]:
        entries = vars(self) | {"settings": self.settings.model_dump(mode="json")}
        return {
            key: value
            for key, value in entries.items()
            if value is not None and (value or key not in _ONLY_IF_ANY)
        }


def stored_summary(summary: dict[str, Any]) -> Summary:
    """As much of a summary.json as a batch needs: the run's counts, settings and result."""
    settings = validated(summary["settings"])
    kind: type[Result] = descriptor_of(settings.watch).load("live").result_type
    units = {channel["name"]: channel["unit"] for channel in summary["channels"]}
    scope = Scope(settings, units[settings.channels[0]], summary["samples"], summary["events"])
    parts, start = [], 0
    for change in summary.get("changes", ()):
        # A watch that was replaced before it saw a sample has no part.
        if change["results_before"] is not None and change["index"] > start:
            parts.append(kind.from_stored(change["results_before"], scope))
            start = change["index"]
    last = kind.from_stored(summary["results"], scope)
    whole = dataclasses.replace(scope, parts=(*parts, last) if parts else ())
    plain = {key: summary[key] for key in ("source", "samples", "lost_samples", "events", "notes")}
    channels = [ChannelLabel(*label) for label in units.items()]
    results = dataclasses.replace(last, scope=whole)
    return Summary(**plain, channels=channels, settings=settings, results=results)
