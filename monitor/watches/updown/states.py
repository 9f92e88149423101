"""Turns ticks into states, onsets and forecasts."""

import math
from typing import NamedTuple

from dsp.compiled import Floats
from dsp.updown.detector import StateDetector
from dsp.updown.features import Features
from dsp.updown.forecaster import Chances, Forecaster
from dsp.updown.slowing import DownIndicators, DownMeter
from dsp.updown.states import StateChange, StateTracker
from monitor.watches.updown.records import down_columns


class _Onset(NamedTuple):
    """What an Up state will teach about the Down state before it, unless it is withdrawn."""

    down_began: StateChange | None
    down_s: float  # NaN if unknown, or if a stimulus may have ended it
    down_level: float
    course: Floats


class UpDownStates:
    def __init__(self, tick_s: float, detector: StateDetector, forecaster: Forecaster) -> None:
        self.detector, self.forecaster, self._tick_s = detector, forecaster, tick_s
        self.meter = DownMeter(tick_s)
        self._features, self._sign = Features(tick_s, forecaster.horizon_s), 0
        self._lose_track()

    def restart(self, tick: int) -> None:
        self.detector.restart(tick)
        self._lose_track()

    def learn(self) -> None:
        """Do now what would otherwise hold up the next tick."""
        self.detector.checking.finish()
        self.forecaster.learn()

    def update(
        self, tick: int, level: float, fast_power: float, parts: Floats
    ) -> tuple[list[tuple[StateChange, float]], str, dict[str, float]]:
        """The turns that became known, each with the length of the state that it ended; the state;
        and the other columns of the tick's row."""
        self.learn()
        turns = self.detector.update(tick, level, fast_power)
        tracker = self.detector.tracker
        if tracker is None:
            self._lose_track()
            return [], "unknown", {}
        if tracker.levels.sign != self._sign:
            self._features = Features(self._tick_s, self.forecaster.horizon_s)
            self._sign = tracker.levels.sign
        ended = [(turn, self._turned(turn, tick, tracker)) for turn in turns]

        indicators, chances = DownIndicators(), Chances()
        if math.isnan(tracker.rise) or tracker.may_be_onset:
            self.meter.interrupt()
        else:
            indicators = self.meter.update(tick, self._sign * parts, tracker.levels.height)
        if not math.isnan(level):
            self._features.add(self._sign * level, fast_power, bool(tracker.up))
        if tracker.up or math.isnan(level):
            return ended, "up" if tracker.up else "down", {}
        if self._turn and not self._turn.up:
            down_s = (tick + 1 - self._turn.tick) * self._tick_s
            features = self._features.describe(tracker.levels.height, down_s)
            chances = self.forecaster.forecast(tick, features, tracker.may_be_onset)
        return ended, "down", down_columns(chances, tracker.rise, indicators)

    def _lose_track(self) -> None:
        self.forecaster.interrupt()
        self.meter.interrupt()
        self._turn: StateChange | None = None
        self._onset: _Onset | None = None

    def _turned(self, turn: StateChange, tick: int, tracker: StateTracker) -> float:
        """Take a change of state, and return the length of the state that it ended."""
        length_s = (turn.tick - self._turn.tick) * self._tick_s if self._turn else math.nan
        before, onset = self._turn, self._onset
        self._turn, self._onset = turn, None
        if turn.up:
            down_s = math.nan if self.forecaster.disturbed else length_s
            self._onset = _Onset(before, down_s, tracker.down_level, self.meter.course(turn.tick))
            self.forecaster.onset(turn.tick)
        elif turn.withdrawn:
            self._turn = onset.down_began if onset else None  # that Down state goes on
            self.forecaster.withdraw()
        else:
            if onset and not math.isnan(onset.down_s):
                self._features.ended_down(onset.down_s, onset.down_level)
                self.meter.add(onset.course)
            if before:
                self._features.ended_up(length_s)
            self.forecaster.confirm(tick)
        return length_s
