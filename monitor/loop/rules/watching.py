"""Rules that ask for a stimulus on what the watch reports."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from monitor.records import Update
from monitor.settings.loop import TriggerSettings


class Cue(NamedTuple):
    """A rule saw `value` at `cause_s`, and wants a stimulus at `due_s`, before its own delay."""

    cause_s: float
    due_s: float
    value: float = math.nan


# Finds cues in each `Update`, or in each `Block` if it does not wait for the watch.
Rule = Callable[[Any], Iterator[Cue]]


class Crossing:
    """True once as a value passes the rule's level, and again only after it has come back by the
    hysteresis. An unknown value does neither."""

    def __init__(self, rule: TriggerSettings) -> None:
        self.sign = 1.0 if rule.below is None else -1.0
        self.level = self.sign * (rule.above or rule.below or 0.0)
        self.back = self.level - rule.hysteresis
        self.ready = True

    def __call__(self, value: float) -> bool:
        crossed = self.ready and self.level < self.sign * value < math.inf
        self.ready = (self.ready and not crossed) or -math.inf < self.sign * value <= self.back
        return crossed


class OnEvent:
    def __init__(self, kind: str, channel: str | None) -> None:
        self._kind, self._channel = kind, channel

    def __call__(self, update: Update) -> Iterator[Cue]:
        for event in update.events:
            if event.kind == self._kind and self._channel in (None, event.channel):
                yield Cue(event.time_s, event.known_s, event.value)


class OnIndicator:
    def __init__(self, rule: TriggerSettings, channel: int) -> None:
        self._name, self._channel, self._crossed = rule.on, channel, Crossing(rule)

    def __call__(self, update: Update) -> Iterator[Cue]:
        rows = update.indicators
        for k, time_s in enumerate(rows.time_s.tolist()):
            if self._crossed(value := float(getattr(rows, self._name)[k, self._channel])):
                yield Cue(time_s, time_s, value)


class OnForecast:
    def __init__(self, rule: TriggerSettings, field: str) -> None:
        self._field, self._crossed = field, Crossing(rule)

    def __call__(self, update: Update) -> Iterator[Cue]:
        for row in update.forecasts:
            if self._crossed(value := getattr(row, self._field)):
                yield Cue(row.time_s, row.time_s, value)
