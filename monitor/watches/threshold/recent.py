"""The last seconds of a cell's voltage and current."""

import math

from dsp.compiled import Floats
from dsp.ring import Ring

LONGEST_BLOCK_S = 2.0


class RecentSignals:
    """Keeps `kept_s` before the newest block, which may last up to LONGEST_BLOCK_S."""

    def __init__(self, rate_hz: float, kept_s: float) -> None:
        self.rate_hz = rate_hz
        self._ring = Ring(math.ceil((kept_s + LONGEST_BLOCK_S) * rate_hz) + 64, 2)
        self.start = self.end = 0  # of this unbroken stretch

    def restart(self, start: int) -> None:
        self.start = self.end = start

    def store(self, start: int, samples: Floats) -> None:
        self._ring.write(start, samples)
        self.end = start + len(samples)

    def read(self, start: int, stop: int) -> Floats:
        """Voltage and current, as far back as this unbroken stretch goes."""
        start = max(start, self.start)
        return self._ring.read(start, max(start, stop))

    def samples(self, seconds: float) -> int:
        return max(1, round(seconds * self.rate_hz))
