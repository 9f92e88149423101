"""Rules that ask for a stimulus on what the watch reports."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from monitor.records import Update
from monitor.settings.loop import TriggerSettings


class Cue(NamedTuple):
    """A rule saw `value` at `cause_s`, and wants a stimulus at `due_s`, before its own delay."""

    cause_s: float
    due_s: float
    value: float = math.nan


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


class OnPhase:
    """Once a cycle, `lead_s` before the target phase, if the wave is large and its phase sure."""

    _ROW_S = 0.01  # the next row comes too late for anything nearer than this

    def __init__(self, rule: TriggerSettings, lead_s: float) -> None:
        self._target_rad, self._lead_s = math.radians(rule.phase_deg or 0.0), lead_s
        self._most_sd_rad, self._least = math.radians(rule.phase_sd_deg), rule.above or 0.0
        self._ready = False

    def __call__(self, update: Update) -> Iterator[Cue]:
        for row in update.forecasts:
            speed = math.tau * row.frequency_hz
            if not speed > 0 or math.isnan(row.phase_rad):
                self._ready = False
                continue
            to_go = math.remainder(
                self._target_rad - row.phase_rad - speed * self._lead_s, math.tau
            )
            if to_go > math.pi / 3:
                self._ready = True
            elif self._ready and to_go < speed * self._ROW_S:
                self._ready = False
                sure = row.phase_sd_rad <= self._most_sd_rad and row.amplitude > self._least
                if sure and to_go > -math.pi / 8:  # the estimate has not jumped past the target
                    yield Cue(row.time_s, row.time_s + max(0.0, to_go) / speed, row.amplitude)
