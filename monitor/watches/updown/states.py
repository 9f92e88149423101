"""Turns ticks into states, onsets and forecasts."""

import math

from dsp.updown.detector import StateDetector
from dsp.updown.features import Features
from dsp.updown.forecaster import Forecaster
from dsp.updown.states import StateChange


class UpDownStates:
    def __init__(self, tick_s: float, detector: StateDetector, forecaster: Forecaster) -> None:
        self.detector, self.forecaster, self._tick_s = detector, forecaster, tick_s
        self._features, self._sign = Features(tick_s, forecaster.horizon_s), 0
        self._turn: StateChange | None = None

    def restart(self, tick: int) -> None:
        self.detector.restart(tick)
        self.forecaster.interrupt()
        self._turn = None

    def update(
        self, tick: int, level: float, fast_power: float
    ) -> tuple[list[tuple[StateChange, float]], str, tuple[float, float]]:
        """The turns that became known, each with the length of the state that it ended; the state;
        and the forecast with its baseline."""
        turns = self.detector.update(tick, level, fast_power)
        tracker = self.detector.tracker
        if tracker is None:
            self.forecaster.interrupt()
            self._turn = None
            return [], "unknown", (math.nan, math.nan)
        if tracker.levels.sign != self._sign:
            self._features = Features(self._tick_s, self.forecaster.horizon_s)
            self._sign = tracker.levels.sign

        ended = []
        for turn in turns:
            length_s = (turn.tick - self._turn.tick) * self._tick_s if self._turn else math.nan
            if self._turn and turn.up and not self.forecaster.disturbed:
                self._features.ended_down(length_s, tracker.down_level)
            elif self._turn and not turn.up:
                self._features.ended_up(length_s)
            if turn.up:
                self.forecaster.onset(turn.tick, tick)
            ended.append((turn, length_s))
            self._turn = turn

        chances = (math.nan, math.nan)
        if not math.isnan(level):
            self._features.add(self._sign * level, fast_power, bool(tracker.up))
            if not tracker.up and self._turn and not self._turn.up:
                down_s = (tick + 1 - self._turn.tick) * self._tick_s
                features = self._features.describe(tracker.levels.height, down_s)
                chances = self.forecaster.forecast(tick, features, tracker.may_be_onset)
        return ended, "up" if tracker.up else "down", chances
