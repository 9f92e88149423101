"""How often to ask a card for its samples, and which sample it is taking now."""

import math

from drivers.clock import Clock

FASTEST_POLL_S, RELAXED_POLL_S = 0.001, 0.01  # NI advises a hundred reads a second at most
_POLL_IN_CALLS = 25  # a poll makes three calls, so this leaves most of the time for other work
_LEAD_IN_POLLS = 4  # the output is up to two polls behind when it is topped up
_CLOCK_ERROR = 1e-4  # how much slower than the computer's clock a card's may run


def poll_interval_s(call_s: float, lead_s: float, shortest_s: float = FASTEST_POLL_S) -> float:
    """Choose how often to poll a card whose calls take `call_s`, with an output `lead_s` ahead."""
    bearable_s = max(shortest_s, _POLL_IN_CALLS * call_s)
    return max(min(bearable_s, RELAXED_POLL_S, lead_s / _LEAD_IN_POLLS), 4 * call_s)


class SampleClock:
    """Tells the card's sample index from the computer's clock.

    It places what the card does not count: the length of a gap, and the moment at which an output
    was stopped or zeroed. Samples only ever arrive late, so the promptest ones set the clock.
    """

    def __init__(self, clock: Clock, rate_hz: float) -> None:
        self._clock, self._rate_hz = clock, rate_hz
        self._origin_s = self._set_s = math.nan

    @property
    def started(self) -> bool:
        return not math.isnan(self._origin_s)

    def start_at(self, index: int) -> None:
        self._set_s = self._clock.now()
        self._origin_s = self._set_s - index / self._rate_hz

    def arrived(self, end: int) -> None:
        """Every sample before index `end` has reached the computer."""
        now_s = self._clock.now()
        slipped_s = self._origin_s + _CLOCK_ERROR * (now_s - self._set_s)
        self._origin_s, self._set_s = min(slipped_s, now_s - end / self._rate_hz), now_s

    def index(self) -> int:
        if not self.started:
            return 0
        return math.ceil((self._clock.now() - self._origin_s) * self._rate_hz)
