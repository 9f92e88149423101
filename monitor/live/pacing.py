"""When each sample of a replay or a simulation falls due."""


class Pacer:
    """Deadlines count from one anchor, so that late wake-ups never add up."""

    def __init__(self, rate_hz: float, speed: float, now: float) -> None:
        self._rate_hz, self.speed, self.paused = rate_hz, speed, False
        self._index, self._time = 0.0, now

    def position(self, now: float) -> float:
        """The sample index that is due now."""
        if self.paused:
            return self._index
        return self._index + (now - self._time) * self._rate_hz * self.speed

    def due(self, index: int) -> float:
        """The time at which the samples before `index` are complete, unless paused."""
        return self._time + (index - self._index) / (self._rate_hz * self.speed)

    def move_to(self, index: float, now: float) -> None:
        self._index, self._time = index, now
