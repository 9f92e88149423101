"""Whether a cell still answers the edges of its current.

In the first 30 ms after an edge, the voltage depends on the capacitance more than on the
conductance, so the answer hardly changes near threshold or in an Up state.
"""

import math
from collections import deque

_TICKS_FOLLOWED = 3
_SMALLEST_MV, _LARGEST_MV = 0.05, 15.0  # beyond the largest, a cell is far from passive
_CLEAR_SD = 6.0  # edges are pooled until their answer should stand out by this much
_LEAST_SHARE = 0.3  # of the predicted answer
_NOISE_TICKS, _FEWEST_NOISE_TICKS = 200, 10


class ProbeAnswers:
    """Takes the means of one tick of 10 ms after another. `unanswered` counts misses in a row."""

    def __init__(self) -> None:
        self.unanswered = 0
        self._ticks: deque[tuple[float, float]] = deque(maxlen=_TICKS_FOLLOWED + 1)
        self._since_edge = _TICKS_FOLLOWED
        self._noise_mv2, self._noise_ticks = 0.0, 0
        self._predicted_mv2 = self._product_mv2 = 0.0

    def update(self, voltage_mv: float, predicted_mv: float, edge: bool) -> None:
        """Take one tick. `voltage_mv` is NaN where it says nothing, as around a spike."""
        self._ticks.append((voltage_mv, predicted_mv))
        if edge and self._since_edge >= _TICKS_FOLLOWED:
            self._since_edge = 0
        self._since_edge += 1
        (first_mv, first_predicted_mv), *later = self._ticks
        changes = [(v - first_mv, predicted - first_predicted_mv) for v, predicted in later]
        if len(changes) < _TICKS_FOLLOWED or any(math.isnan(seen) for seen, _ in changes):
            return
        if self._since_edge == _TICKS_FOLLOWED:
            self._judge(*max(changes, key=lambda change: abs(change[1])))
        elif self._since_edge > 2 * _TICKS_FOLLOWED:
            self._noise_ticks = min(self._noise_ticks + 1, _NOISE_TICKS)
            squared_mv2 = sum((seen - predicted) ** 2 for seen, predicted in changes) / len(changes)
            self._noise_mv2 += (squared_mv2 - self._noise_mv2) / self._noise_ticks

    def _judge(self, seen_mv: float, predicted_mv: float) -> None:
        if abs(predicted_mv) < _SMALLEST_MV or self._noise_ticks < _FEWEST_NOISE_TICKS:
            return
        predicted_mv = max(-_LARGEST_MV, min(_LARGEST_MV, predicted_mv))
        self._predicted_mv2 += predicted_mv**2
        self._product_mv2 += predicted_mv * seen_mv
        if self._predicted_mv2 > _CLEAR_SD**2 * self._noise_mv2:
            missed = self._product_mv2 < _LEAST_SHARE * self._predicted_mv2
            self.unanswered = self.unanswered + 1 if missed else 0
            self._predicted_mv2 = self._product_mv2 = 0.0
