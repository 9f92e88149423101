"""The watch's settings, its result, and the class that takes the samples."""

import math
from dataclasses import dataclass

import numpy as np

import brinkwatch


class ExcursionSettings(brinkwatch.SettingsTable):
    """The `excursions` watch, which counts how often the signal goes above a level."""

    level_mv: float = -65.0
    """The voltage that an excursion must rise through, in mV."""
    shortest_s: float = 0.05
    """How long the signal must stay above the level, in seconds."""


@dataclass(frozen=True, repr=False)
class ExcursionResult(brinkwatch.Result):
    lengths_s: list[float]

    def conclusions(self) -> list[str]:
        level_mv = self.scope.settings.table(ExcursionSettings).level_mv
        return [f"The signal went above {level_mv:g} mV {len(self.lengths_s)} time(s)."]

    def batch_columns(self) -> dict[str, float]:
        lengths_s = [length_s for part in self.parts for length_s in part.lengths_s]
        return {"excursions": len(lengths_s), "time_above_s": sum(lengths_s)}


class ExcursionWatch(brinkwatch.SimpleWatch):
    """Each excursion of the first channel is an event once it has ended, with its length in s."""

    event_kinds = ("excursion",)
    result_type = ExcursionResult

    def __init__(self, info, settings) -> None:
        super().__init__(info, settings)
        self._own = settings.table(ExcursionSettings)
        self._lengths_s: list[float] = []

    def forget(self) -> None:
        self._last_mv = self._began_s = math.nan

    def look(self, start: int, samples: np.ndarray) -> list[brinkwatch.Event]:
        values, self._last_mv = np.r_[self._last_mv, samples[:, 0]], samples[-1, 0]
        sides = np.sign(values - self._own.level_mv)  # NaN where a sample is bad
        events = []
        for row in np.flatnonzero(sides[1:] != sides[:-1]):
            now_s = (start + row) / self.rate_hz
            length_s = now_s - self._began_s
            if sides[row + 1] <= 0 and length_s >= self._own.shortest_s:
                known_s, name = now_s + 1 / self.rate_hz, self.channels[0]
                events.append(brinkwatch.Event(self._began_s, known_s, "excursion", name, length_s))
                self._lengths_s.append(length_s)
            self._began_s = now_s if sides[row] <= 0 < sides[row + 1] else math.nan
        return events

    def result(self, scope: brinkwatch.Scope) -> ExcursionResult:
        return ExcursionResult(list(self._lengths_s), scope=scope)
