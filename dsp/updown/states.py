"""Follows Up and Down states tick by tick, once their height is known."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from dsp.robust import median, robust_sd
from dsp.updown.calibration import Levels

# Shares of the height, above the Down level: a rise is under way, is Up, and is over. Sparse Up
# states are longer and more uneven than those of a rhythm.
_RHYTHM_SHARES, _SPARSE_SHARES = (0.25, 0.5, 0.35), (0.2, 0.35, 0.3)
_LEAST_FOOT = 0.03
_SHORTEST_DOWN_S = 0.06
_SHORTEST_SPARSE_S = 0.3, 0.2  # of Up, and of Down
_LONGEST_RISE_S = 0.6
_FOLLOW_DOWN_S, _FOLLOW_UP_S = 0.1, 0.3  # time constants with which the Down level follows
_SHIFT_S = 1.0  # an "Up state" that is as still as Down for this long is a shift of the baseline
_REST_S, _LOOK_TICKS = 8.0, 10  # rest is the median of this much Down state, at every tenth tick
_RHYTHM_SAG = 0.2  # of the height: how far below rest a rhythm's rise may be measured from
_ACTIVE, _QUIET = 4.0, 2.0  # times the activity at rest
_ACTIVITY_S, _PROBATION_S = 0.3, 0.5


class StateChange(NamedTuple):
    """A confirmed change of state, and the tick at which it began.

    If it is `withdrawn`, the last Up state was none, and `tick` is the one after that state's foot.
    """

    up: bool
    tick: int
    withdrawn: bool = False


class StateTracker:
    """Takes levels in which Up is positive.

    The Down level follows drift, and stands still during a rise. `rise` is measured from it, or
    from rest if it has sunk below that, so that recovery from a hyperpolarisation is no rise. A
    rise counts as an Up state once it has stayed past half the height for `shortest_up_s`.

    Where Up states are clearly active, a sparse one must be so before it counts. One in a rhythm
    counts at once, and is withdrawn if it stays as quiet as rest.
    """

    def __init__(
        self, tick_s: float, shortest_up_s: float, levels: Levels, down_level: float
    ) -> None:
        self._tick_s, self._shortest_up_s = tick_s, shortest_up_s
        self.set_levels(levels)
        self.down_level = self.smooth = down_level
        self.up: bool | None = None
        self.may_be_onset = False  # a rise is under way, and may or may not become an Up state
        self.rise = math.nan  # as a share of the height; NaN until the last Up state has died away
        self._rest = down_level
        self._rests = deque([down_level], maxlen=round(_REST_S / tick_s / _LOOK_TICKS))
        self._foot: int | None = None  # of an Up state that may yet be withdrawn
        self._raw: deque[float] = deque(maxlen=3)
        self._past: deque[float] = deque(maxlen=round(max(_SHIFT_S, 2 * _LONGEST_RISE_S) / tick_s))
        self._beyond = self._ticks_in_state = 0
        self._peak, self._reached_down = down_level, False

    def set_levels(self, levels: Levels) -> None:
        self.levels = levels
        shares = _SPARSE_SHARES if levels.sparse else _RHYTHM_SHARES
        self._rise_share, self._up_share, self._down_share = shares
        self._sag = 0.0 if levels.sparse else _RHYTHM_SAG * levels.height
        shortest_s = np.maximum(
            (self._shortest_up_s, _SHORTEST_DOWN_S), _SHORTEST_SPARSE_S if levels.sparse else 0.0
        )
        self._shortest_up, self._shortest_down = (
            max(1, round(least_s / self._tick_s)) for least_s in shortest_s.tolist()
        )

    def update(self, tick: int, level: float) -> StateChange | None:
        self._raw.append(level)
        self.smooth = sum(self._raw) / len(self._raw)
        self._past.append(level)
        self._ticks_in_state += 1
        share = (self.smooth - max(self.down_level, self._rest - self._sag)) / self.levels.height
        if self.up is None:  # the state that the signal began in has no onset
            self.up = share > self._up_share
        return self._while_up(tick, share) if self.up else self._while_down(tick, share)

    def _activity(self, seconds: float) -> float:
        """The median activity of the last moments, over that at rest."""
        last = np.array(self._past)[-round(seconds / self._tick_s) :]
        return median(np.diff(last, 2) ** 2) / (self.levels.rest_activity + 1e-300)

    def _rest_here(self) -> None:
        """The baseline has shifted to the present level."""
        self.down_level = self._rest = self.smooth
        self._rests.clear()
        self._rests.extend([self.smooth] * _LOOK_TICKS)

    def _while_down(self, tick: int, share: float) -> StateChange | None:
        self._reached_down |= share < self._rise_share  # the tail of the last Up state is no rise
        self.rise = share if self._reached_down else math.nan
        self.may_be_onset = self.rise > self._rise_share
        upward_s = _FOLLOW_UP_S * (20 if share > self._rise_share else 1)
        sunk = self.smooth < self.down_level - 0.05 * self.levels.height
        tau_s = _FOLLOW_DOWN_S if sunk else upward_s
        self.down_level += self._tick_s / tau_s * (self.smooth - self.down_level)
        if tick % _LOOK_TICKS == 0:
            self._rests.append(self.smooth)
            self._rest = median(self._rests)
        self._beyond = self._beyond + 1 if share > self._up_share else max(0, self._beyond - 2)
        if self._beyond < self._shortest_up:
            return None
        if self.levels.sparse and self.levels.active and self._activity(_ACTIVITY_S) < _ACTIVE:
            if self._beyond * self._tick_s > _SHIFT_S:
                self._beyond = 0
                self._rest_here()
            return None
        foot = tick - self._ticks_since_foot()
        self.up, self.may_be_onset, self._beyond, self._ticks_in_state = True, False, 0, 0
        self._peak, self._reached_down, self.rise = self.smooth, False, math.nan
        self._foot = foot if self.levels.active and not self.levels.sparse else None
        return StateChange(True, foot)

    def _ticks_since_foot(self) -> int:
        """Count back to the last tick that was within the noise of the level before the rise."""
        past = list(self._past)[-self._ticks_in_state - self._shortest_down :][::-1]
        longest = min(len(past) - 1, self._shortest_up + round(_LONGEST_RISE_S / self._tick_s))
        height, span = self.levels.height, round(0.12 / self._tick_s)
        floor = max(self.down_level, self._rest - self._sag)
        rise = floor + self._rise_share * height
        first = next((k for k in range(longest) if past[k] < rise), longest)
        for back in range(first, longest + 1):
            before = past[back + 1 : back + 1 + span] or past[back:]
            rest = median(before)
            noise = robust_sd([value - rest for value in before])
            margin = min(max(noise, _LEAST_FOOT * height), 0.08 * height)
            if past[back] < min(rest + margin, floor + 0.18 * height):
                break
        return back

    def _while_up(self, tick: int, share: float) -> StateChange | None:
        self._peak = max(self._peak, self.smooth)
        self._beyond = self._beyond + 1 if share < self._down_share else 0
        if self._beyond >= self._shortest_down:
            self.down_level = min(self.down_level, self.smooth)
            turn = StateChange(False, tick - self._beyond)
        elif self._ticks_in_state % _LOOK_TICKS:
            return None
        elif found := self._withdrawal() or self._shift(tick):
            turn = found
            self._rest_here()
        else:
            return None
        self.up, self._beyond, self._ticks_in_state = False, 0, 0
        return turn

    def _withdrawal(self) -> StateChange | None:
        in_state_s = self._ticks_in_state * self._tick_s
        if self._foot is None or in_state_s < 0.5 * _ACTIVITY_S:  # the rise itself is a bend
            return None
        if self._activity(_ACTIVITY_S) > _ACTIVE:
            self._foot = None
        elif in_state_s >= _PROBATION_S and self._activity(_PROBATION_S) < _QUIET:
            return StateChange(False, self._foot + 1, withdrawn=True)
        return None

    def _shift(self, tick: int) -> StateChange | None:
        """The end of an Up state at a new Down level."""
        span = round(_SHIFT_S / self._tick_s)
        if self._ticks_in_state < span:
            return None
        last = list(self._past)[-span:]
        spread = (max(last) - min(last)) / 4
        still = spread < min(2 * self.levels.noise, 0.06 * self.levels.height)
        sunk = self._peak - max(last) > 0.4 * self.levels.height
        overdue = self._ticks_in_state * self._tick_s > max(8.0, min(15.0, 3 * self.levels.cycle_s))
        if (still and sunk) or overdue:
            return StateChange(False, tick - span)
        least = _ACTIVE if self.levels.sparse else _QUIET
        quiet = self.levels.active and max(map(self._activity, (_ACTIVITY_S, _SHIFT_S))) < least
        return StateChange(False, tick - span // 2) if quiet else None
