"""The state signature and the alignment masks of Zheng et al. 2024, eqs 3-11.

Each mask joins two sustained states, so it is matched on those, and the signature is not kept.
"""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from dsp.compiled import Floats, Indices
from dsp.laminar.states import STATE_NAMES, UNKNOWN, UP

_TO_UP_S, _TO_DOWN_S = 0.01, 0.02  # the paper's T_x


@dataclass(frozen=True)
class Mask:
    """A transition, aligned on the edge of its `anchor`, which is one of its two states."""

    before: int
    after: int
    anchor: int

    @property
    def name(self) -> str:
        before, after, anchor = (STATE_NAMES[s] for s in (self.before, self.after, self.anchor))
        return f"{before}_to_{after}_at_{anchor}"


MASKS = tuple(
    Mask(before, after, anchor)
    for before, after in permutations(STATE_NAMES, 2)
    for anchor in (before, after)
)


def signature(d: Floats, threshold: float) -> Indices:
    """The state in each bin of offset-free d (eq. 3): its sign beyond the threshold, else 0."""
    return np.where(np.isnan(d), UNKNOWN, np.sign(d) * (np.abs(d) > threshold)).astype(np.int64)


def runs_of(values: np.ndarray) -> tuple[Indices, Indices]:
    """The starts and stops of the stretches of equal values."""
    changes = np.flatnonzero(values[1:] != values[:-1]) + 1
    return np.r_[0, changes], np.r_[changes, len(values)]


class SustainedStates:
    """Takes a signature piece by piece, and keeps the states that last `sustained` bins."""

    def __init__(self, sustained: int, bin_hz: float) -> None:
        self._sustained, self._bin_hz = sustained, bin_hz
        # Rows of start, stop, state, and whether the start was seen. The last is still open.
        self._closed: list[Indices] = []
        self._open = np.array([[0, 0, UNKNOWN, 0]])

    def add(self, first: int, states: Indices) -> None:
        starts, stops = runs_of(states)
        new = np.c_[first + starts, first + stops, states[starts], np.zeros_like(starts)]
        if first != self._open[0, 1]:
            new = np.r_[[[self._open[0, 1], first, UNKNOWN, 0]], new]
        if new[0, 2] == self._open[0, 2]:
            self._open[0, 1], new = new[0, 1], new[1:]
        runs = np.r_[self._open, new]
        runs[1:, 3] = runs[:-1, 2] != UNKNOWN
        self._closed.append(self._kept(runs[:-1]))
        self._open = runs[-1:]

    def spans(self, state: int) -> Indices:
        """The (start, stop) of each sustained stretch of a state."""
        runs = self._runs()
        return runs[runs[:, 2] == state, :2]

    def known(self) -> Indices:
        """The (start, stop) of the stretches that have a state at all."""
        unknown = self.spans(UNKNOWN)
        return np.c_[unknown[:, 1], np.r_[unknown[1:, 0], self._open[0, 1]]]

    def match(self, mask: Mask) -> tuple[Indices, Floats]:
        """The bins of alignment, and the seconds from the start of the state before to each.

        That duration is NaN if the state was already under way after a break.
        """
        runs = self._runs()
        start, stop, before, seen = runs[:-1].T
        next_start, next_stop, after, _ = runs[1:].T
        free = round((_TO_UP_S if mask.after == UP else _TO_DOWN_S) * self._bin_hz)
        if mask.anchor == mask.after:
            at = next_start - 1
            fits = (stop >= at - free) & (start <= at - free - self._sustained)
        else:
            at = stop
            fits = (next_start <= at + 1 + free) & (next_stop >= at + 1 + free + self._sustained)
        fits &= (before == mask.before) & (after == mask.after)
        return at[fits], np.where(seen, (at - start) / self._bin_hz, np.nan)[fits]

    def _kept(self, runs: Indices) -> Indices:
        return runs[(runs[:, 1] - runs[:, 0] >= self._sustained) | (runs[:, 2] == UNKNOWN)]

    def _runs(self) -> Indices:
        return np.concatenate([*self._closed, self._kept(self._open)])


def within(spans: Indices, first: int, stop: int) -> np.ndarray:
    """Which of the bins from `first` to `stop` lie in any of the (start, stop) spans."""
    inside = np.zeros(stop - first, bool)
    for begins, ends in spans[(spans[:, 1] > first) & (spans[:, 0] < stop)].tolist():
        inside[max(0, begins - first) : ends - first] = True
    return inside
