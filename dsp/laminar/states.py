"""The live state, from d(t) at about 1 kHz (Zheng et al. 2024, eqs 2 and 3).

The paper's masks wait 80 ms to be sure of a state. A trigger cannot, so here a state is confirmed
sooner the further d has gone into it.

With d in thresholds and smoothed over 2 ms, the signal points to Up above 1, to Dynamic Down below
-1, and to Static Down between. In each bin of h seconds, the state that it points to gains

    h × min(6, 1 + 5 max(0, |d| - 1))

seconds of evidence, and the others lose 3h. A change is confirmed when its evidence reaches
_NEEDED_S.
"""

from typing import NamedTuple

import numpy as np

from dsp.compiled import Floats, inner_kernel, kernel

DYNAMIC_DOWN, STATIC_DOWN, UP, UNKNOWN = -1, 0, 1, 2
STATE_NAMES = {UP: "up", DYNAMIC_DOWN: "dynamic_down", STATIC_DOWN: "static_down"}

_SMOOTH_S, _SLOW_S = 0.002, 0.008
_PAST_ZERO, _FAST_CHANGE, _LARGEST = 0.3, 0.5, 20.0  # in thresholds
_EXTRAPOLATION = 1.5  # times the part of a change that is beyond _FAST_CHANGE
# How long d must stay just inside a state, by [present state + 1, next state + 1]. It passes
# through Static Down between the other two, and the two rare transitions need more.
_NEEDED_S = np.array([[0.0, 0.016, 0.012], [0.04, 0.0, 0.018], [0.012, 0.05, 0.0]])
_GAIN_PER_THRESHOLD, _MOST_GAIN = 5.0, 6.0  # of the rate at which evidence builds up


class LaminarTransition(NamedTuple):
    """A confirmed change of state: the bin at which it began, and the one that confirmed it."""

    old: int
    new: int
    began: int
    known: int


@inner_kernel
def _anticipated(d: float, change: float, state: int) -> float:
    """d, or where it is heading if it has just swept through zero from the opposite state.

    `change` is d less its mean over the last 8 ms.
    """
    if state * d > -_PAST_ZERO or state * change > -_FAST_CHANGE:
        return d
    return d + _EXTRAPOLATION * (change + state * _FAST_CHANGE)


@kernel
def _follow(
    d: Floats, first: int, bin_s: float, state: int, memory: Floats
) -> list[tuple[int, int, int, int]]:
    """d is in thresholds. `memory` has rows of evidence, of its first bins, and of the rest."""
    evidence, since = memory[0], memory[1]
    smooth, slow, _ = memory[2]
    turns = []
    for i in range(len(d)):
        if np.isnan(d[i]):
            continue
        value = min(_LARGEST, max(-_LARGEST, d[i]))
        if state == UNKNOWN:
            smooth = slow = value
            state = STATIC_DOWN if abs(value) <= 1 else int(np.sign(value))
        smooth += min(1.0, bin_s / _SMOOTH_S) * (value - smooth)
        slow += min(1.0, bin_s / _SLOW_S) * (value - slow)
        depth = _anticipated(smooth, smooth - slow, state)
        here = STATIC_DOWN if abs(depth) <= 1 else int(np.sign(depth))
        for k in range(3):
            if k != here + 1 or here == state:
                evidence[k] = max(0.0, evidence[k] - 3 * bin_s)
                continue
            since[k] = since[k] if evidence[k] else first + i
            beyond = max(0.0, abs(depth) - 1)
            evidence[k] += bin_s * min(_MOST_GAIN, 1 + _GAIN_PER_THRESHOLD * beyond)
        if here != state and evidence[here + 1] >= _NEEDED_S[state + 1, here + 1]:
            turns.append((state, here, int(since[here + 1]), first + i))
            state, evidence[:] = here, 0.0
    memory[2, 0], memory[2, 1], memory[2, 2] = smooth, slow, state
    return turns


class ThreeStateTracker:
    """Follows the state bin by bin. The state in which the signal begins is no transition."""

    def __init__(self, bin_s: float) -> None:
        self._bin_s, self._lag = bin_s, max(0, round(_SMOOTH_S / bin_s) - 1)
        self.restart()

    def restart(self) -> None:
        self.state, self._memory = UNKNOWN, np.zeros((3, 3))

    @property
    def may_be_onset(self) -> bool:
        """Whether an Up state may have begun, unconfirmed."""
        return bool(self._memory[0, UP + 1])

    def update(self, first: int, d: Floats) -> list[LaminarTransition]:
        """Take offset-free d, in thresholds, from bin `first`. NaN changes nothing."""
        turns = _follow(d, first, self._bin_s, self.state, self._memory)
        self.state = int(self._memory[2, 2])
        return [LaminarTransition(a, b, at - self._lag, known) for a, b, at, known in turns]
