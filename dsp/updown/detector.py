"""Finds Up and Down states, calibrating itself as it goes."""

import math

import numpy as np

from dsp.compiled import Floats
from dsp.postponed import Postponed
from dsp.ring import Ring
from dsp.robust import median
from dsp.updown.calibration import Levels, calibrate
from dsp.updown.states import StateChange, StateTracker

_SHORTEST_VIEW_S, _LONGEST_VIEW_S, _CYCLES_IN_VIEW = 20.0, 150.0, 10
_REVIEW_S, _SETTLED_REVIEW_S = 0.5, 2.0
_CATCH_UP_S = 30.0
_SILENT_S, _SILENT_CYCLES = 12.0, 6  # without a change of state for this long, there are none
_MISSING_S = 0.1  # the state is unknown after a longer run of missing ticks
_RESUME_S = 0.4  # of signal after a break, before earlier levels are used again
_MOST_FAILURES = 3  # reviews in a row that find no two states
_LEAST_CONTRAST = -0.4  # of Up to Down; less means the wrong polarity
_MEMBRANE_MV = -30.0


class StateDetector:
    """`tracker` is None while the signal is not bimodal.

    `sign` is 1 or -1 if the polarity is known, else 0. A signal `in_mv` that rests like a
    membrane has positive Up states. Levels that are in use are checked between two ticks, and
    `checking` holds that work.
    """

    def __init__(self, tick_s: float, shortest_up_s: float, sign: int, in_mv: bool) -> None:
        self._tick_s, self._shortest_up_s = tick_s, shortest_up_s
        self._given_sign, self._in_mv = sign, in_mv
        self._ring = Ring(round(_LONGEST_VIEW_S / tick_s), 2)
        self._new: list[tuple[float, float]] = []
        self.levels: Levels | None = None  # the last that were found
        self.checking = Postponed()
        self.restart(0)

    def restart(self, tick: int) -> None:
        """The next tick does not follow on from the last. The levels are kept until disproved."""
        self.checking.finish()
        self._first = self._reported = self._next_review = self._last_turn = tick
        self._missing = self._failures = 0
        self._new.clear()
        self.tracker: StateTracker | None = None
        self._resume = self.levels is not None

    def update(self, tick: int, level: float, fast_power: float) -> list[StateChange]:
        """Take one tick. On finding two states, also report the changes that showed them."""
        self.checking.finish()
        self._new.append((level, fast_power))
        turns: list[StateChange] = []
        if math.isnan(level):
            self._missing += 1
            if self.tracker and self._missing * self._tick_s > _MISSING_S:
                self.tracker, self._resume, self._reported = None, True, tick
        else:
            self._missing = 0
            tracker = self.tracker
            if tracker and (turn := tracker.update(tick, tracker.levels.sign * level)):
                turns = [turn]
                self._last_turn = tick
        if tick >= self._next_review and self.tracker:
            self.checking.add(self._review, tick)
        elif tick >= self._next_review:
            turns += self._review(tick)
        turns = [turn for turn in turns if turn.tick > self._reported]
        self._reported = turns[-1].tick if turns else self._reported
        return turns

    def _review(self, tick: int) -> list[StateChange]:
        tick_s, known = self._tick_s, self.levels
        self._ring.write(tick + 1 - len(self._new), np.array(self._new))
        self._new.clear()
        wait_s = _SETTLED_REVIEW_S if self.tracker else _REVIEW_S
        self._next_review = tick + round(wait_s / tick_s)
        cycle_s = known.cycle_s if known else 0.0
        view_s = max(_SHORTEST_VIEW_S, _CYCLES_IN_VIEW * cycle_s)
        view_s = _LONGEST_VIEW_S if known and known.sparse else view_s
        first = max(self._first, tick + 1 - round(view_s / tick_s))
        level, fast_power = self._ring.read(first, tick + 1).T
        valid = level[np.isfinite(level)]
        if not len(valid) or self._missing:
            return []

        sign = self._given_sign or int(self._in_mv and median(valid) < _MEMBRANE_MV)
        if self.tracker:
            self._check(self.tracker, tick, level, fast_power, sign)
            return []
        found = calibrate(level, fast_power, tick_s, sign, settled=False)
        if not found and self._resume and len(valid) * tick_s >= _RESUME_S:
            found = known
        return self._begin(tick, level, found) if found else []

    def _check(
        self, tracker: StateTracker, tick: int, level: Floats, fast_power: Floats, sign: int
    ) -> None:
        """Bring the levels up to date, or give up on the two states."""
        found = calibrate(level, fast_power, self._tick_s, tracker.levels.sign, settled=True)
        if not sign and self._upside_down(found or tracker.levels, level, fast_power):
            self.tracker, self._resume = None, False
            return
        silent_s = (tick - self._last_turn) * self._tick_s
        if found and silent_s < 2 * _SETTLED_REVIEW_S:  # silence must not stretch the cycle
            self.levels = found
            tracker.set_levels(found)
        young = (tick - self._first) * self._tick_s < _SHORTEST_VIEW_S
        self._failures = 0 if found or young else self._failures + 1
        patience_s = max(_SILENT_S, _SILENT_CYCLES * tracker.levels.cycle_s)
        patience_s = _LONGEST_VIEW_S if tracker.levels.sparse else patience_s
        if self._failures >= _MOST_FAILURES or silent_s > patience_s:
            self.tracker, self._resume = None, False
            self._first = self._reported = tick  # what went before must not revive them

    def _upside_down(self, levels: Levels, level: Floats, fast_power: Floats) -> bool:
        """Whether Up is the less active state, or states of the other sign are far more active."""
        if levels.contrast < _LEAST_CONTRAST:
            return True
        other = calibrate(level, fast_power, self._tick_s, -levels.sign, settled=False)
        return other is not None and other.contrast > levels.contrast + 1

    def _begin(self, tick: int, level: Floats, levels: Levels) -> list[StateChange]:
        self.levels, self._last_turn, self._failures = levels, tick, 0
        kept = levels.sign * level[-round(_CATCH_UP_S / self._tick_s) :]
        down_level = float(np.quantile(kept[np.isfinite(kept)][: round(3 / self._tick_s)], 0.15))
        self.tracker = StateTracker(self._tick_s, self._shortest_up_s, levels, down_level)
        past = enumerate(kept.tolist(), tick + 1 - len(kept))
        turns = [self.tracker.update(*pair) for pair in past if not math.isnan(pair[1])]
        return [turn for turn in turns if turn]
