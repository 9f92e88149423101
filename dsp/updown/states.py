"""Follows Up and Down states tick by tick, once their height is known."""

from collections import deque
from typing import NamedTuple

from dsp.robust import median, robust_sd
from dsp.updown.calibration import Levels

# Shares of the height, above the Down level: a rise is under way, is Up, and is over. Sparse Up
# states are longer and more uneven than those of a rhythm.
_RHYTHM_SHARES, _SPARSE_SHARES = (0.25, 0.5, 0.35), (0.2, 0.35, 0.2)
_LEAST_FOOT = 0.03
_SHORTEST_DOWN_S = 0.06
_SHORTEST_SPARSE_S = 0.3
_LONGEST_RISE_S = 0.6
_FOLLOW_DOWN_S, _FOLLOW_UP_S = 0.1, 0.3  # time constants with which the Down level follows
_SHIFT_S = 1.0  # an "Up state" that is as still as Down for this long is a shift of the baseline


class StateChange(NamedTuple):
    """A confirmed change of state, and the tick at which it began."""

    up: bool
    tick: int


class StateTracker:
    """Takes levels in which Up is positive.

    The Down level follows drift, and stands still during a rise. A rise counts as an Up state
    once it has stayed past half the height for `shortest_up_s`.
    """

    def __init__(
        self, tick_s: float, shortest_up_s: float, levels: Levels, down_level: float
    ) -> None:
        self._tick_s, self._shortest_up_s = tick_s, shortest_up_s
        self.set_levels(levels)
        self.down_level = self.smooth = down_level
        self.up: bool | None = None
        self.may_be_onset = False  # a rise is under way, and may or may not become an Up state
        self._raw: deque[float] = deque(maxlen=3)
        self._past: deque[float] = deque(maxlen=round(max(_SHIFT_S, 2 * _LONGEST_RISE_S) / tick_s))
        self._beyond = self._ticks_in_state = 0
        self._peak, self._reached_down = down_level, False

    def set_levels(self, levels: Levels) -> None:
        self.levels = levels
        shares = _SPARSE_SHARES if levels.sparse else _RHYTHM_SHARES
        self._rise_share, self._up_share, self._down_share = shares
        shortest_s = _SHORTEST_SPARSE_S if levels.sparse else 0.0
        self._shortest_up, self._shortest_down = (
            max(1, round(max(least_s, shortest_s) / self._tick_s))
            for least_s in (self._shortest_up_s, _SHORTEST_DOWN_S)
        )

    def update(self, tick: int, level: float) -> StateChange | None:
        self._raw.append(level)
        self.smooth = sum(self._raw) / len(self._raw)
        self._past.append(level)
        self._ticks_in_state += 1
        share = (self.smooth - self.down_level) / self.levels.height
        if self.up is None:  # the state that the signal began in has no onset
            self.up = share > self._up_share
        return self._while_up(tick, share) if self.up else self._while_down(tick, share)

    def _while_down(self, tick: int, share: float) -> StateChange | None:
        self._reached_down |= share < self._rise_share  # the tail of the last Up state is no rise
        self.may_be_onset = self._reached_down and share > self._rise_share
        upward_s = _FOLLOW_UP_S * (20 if share > self._rise_share else 1)
        tau_s = _FOLLOW_DOWN_S if share < -0.05 else upward_s
        self.down_level += self._tick_s / tau_s * (self.smooth - self.down_level)
        self._beyond = self._beyond + 1 if share > self._up_share else max(0, self._beyond - 2)
        if self._beyond < self._shortest_up:
            return None
        foot = tick - self._ticks_since_foot()
        self.up, self.may_be_onset, self._beyond, self._ticks_in_state = True, False, 0, 0
        self._peak, self._reached_down = self.smooth, False
        return StateChange(True, foot)

    def _ticks_since_foot(self) -> int:
        """Count back to the last tick that was within the noise of the level before the rise."""
        past = list(self._past)[-self._ticks_in_state - self._shortest_down :][::-1]
        longest = min(len(past) - 1, self._shortest_up + round(_LONGEST_RISE_S / self._tick_s))
        height, floor, span = self.levels.height, self.down_level, round(0.12 / self._tick_s)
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
            since, self.down_level = self._beyond, min(self.down_level, self.smooth)
        elif since := self._shifted():
            self.down_level = self.smooth
        else:
            return None
        self.up, self._beyond, self._ticks_in_state = False, 0, 0
        return StateChange(False, tick - since)

    def _shifted(self) -> int:
        """How long ago the Up state ended at a new Down level, or 0."""
        span = round(_SHIFT_S / self._tick_s)
        if self._ticks_in_state < span or self._ticks_in_state % 10:
            return 0
        last = list(self._past)[-span:]
        spread = (max(last) - min(last)) / 4
        still = spread < min(2 * self.levels.noise, 0.06 * self.levels.height)
        sunk = self._peak - max(last) > 0.4 * self.levels.height
        overdue = self._ticks_in_state * self._tick_s > max(8.0, min(15.0, 3 * self.levels.cycle_s))
        return span if (still and sunk) or overdue else 0
