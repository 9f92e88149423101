"""Sudden changes in the injected current: the edges of probes and of large steps."""

from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats, Indices, in_place_kernel

SMALLEST_PA = 4.0
LONGEST_PROBE_S = 0.05
SETTLE_S = 0.065  # how long after an edge it takes to tell a probe from a step
BEFORE_S = 0.02  # how much before an edge `describe` needs
RISE_S = 0.002  # an edge is found within this time

_BASELINE_SPANS = 4
_POSSIBLE_PA = 1e9
_MEAN_DEVIATIONS = 7.5  # six standard deviations of Gaussian noise
_MEMORY_S, _LEARNING_S = 0.5, 0.05
_SEEN, _CENTRE, _SPREAD, _WAIT, _FILLED, _RECENT, _BEFORE = range(7)


@in_place_kernel
def _scan(
    trace: Floats, span: int, sizes: tuple[int, int, int], state: Floats, found: Indices
) -> int:
    """Put the rows of the edges in `found`, and return their number."""
    memory, learning, settle = sizes
    reach = (_BASELINE_SPANS + 1) * span
    count = 0
    for i in range(reach, len(trace)):
        if not abs(trace[i]) < _POSSIBLE_PA:
            state[_FILLED] = state[_RECENT] = state[_BEFORE] = 0.0
            continue
        state[_FILLED] += 1
        state[_RECENT] += trace[i]
        if state[_FILLED] > span:
            state[_RECENT] -= trace[i - span]
            state[_BEFORE] += trace[i - span]
        if state[_FILLED] > reach:
            state[_BEFORE] -= trace[i - reach]
        state[_WAIT] -= 1
        if state[_WAIT] > 0 or state[_FILLED] < reach:
            continue
        change = state[_RECENT] / span - state[_BEFORE] / (reach - span)
        departure = change - state[_CENTRE]  # a steady ramp moves the centre, and is no edge
        if state[_SEEN] >= learning and abs(departure) > max(
            SMALLEST_PA, _MEAN_DEVIATIONS * state[_SPREAD] * (1 + learning / state[_SEEN])
        ):
            found[count], count = i - reach, count + 1
            state[_WAIT] = settle
            continue
        state[_SEEN] = min(state[_SEEN] + 1, memory)
        state[_CENTRE] += departure / state[_SEEN]
        state[_SPREAD] += (abs(departure) - state[_SPREAD]) / state[_SEEN]
    return count


class EdgeDetector:
    """Compares the last 2 ms of current with the 8 ms before, against the trace's own noise."""

    def __init__(self, rate_hz: float) -> None:
        self._span = max(1, round(RISE_S * rate_hz))
        memory, learning, settle = (
            max(least, round(seconds * rate_hz))
            for seconds, least in ((_MEMORY_S, 200), (_LEARNING_S, 20), (SETTLE_S, 1))
        )
        self._sizes = (memory, learning, settle)
        self.restart()

    def restart(self) -> None:
        self._state = np.zeros(7)
        self._recent = np.full((_BASELINE_SPANS + 1) * self._span, np.nan)

    def update(self, current_pa: Floats) -> Indices:
        """The rows at which an edge became clear."""
        trace = np.concatenate([self._recent, current_pa])
        self._recent = trace[len(current_pa) :].copy()
        found = np.empty(len(current_pa), np.int64)
        return found[: _scan(trace, self._span, self._sizes, self._state, found)]


@dataclass(frozen=True)
class Edge:
    """A change of `size_pa` at row `onset`. It is a probe if it has an `offset`, else a step."""

    onset: int
    offset: int | None
    size_pa: float


def describe(current_pa: Floats, found: int, rate_hz: float) -> Edge | None:
    """What the edge found at a row was, given BEFORE_S before it and SETTLE_S after it."""
    span = max(1, round(RISE_S * rate_hz))
    first = max(1, found - 2 * span)
    if not np.isfinite(current_pa).all():
        return None
    change = current_pa[first:] - current_pa[:first].mean()
    found -= first
    sign = np.sign(change[max(0, found - span + 1) : found + 1].sum())
    change = sign * change
    # The best-fitting box has its sides where the trace crosses half of the box's height.
    height = np.convolve(change[: found + 2 * span], np.ones(span) / span, "valid").max()
    onset = offset = 0
    for _ in range(2):
        area = np.concatenate([[0.0], np.cumsum(change - height / 2)])
        onset = int(np.argmin(area[: found + 1]))
        offset = onset + 1 + int(np.argmax(area[onset + 1 :]))
        height = change[onset:offset].mean()
    if offset - onset <= LONGEST_PROBE_S * rate_hz + 1 and offset < len(change):
        return Edge(first + onset, first + offset, float(sign * height))
    return Edge(first + onset, None, float(sign * height))
