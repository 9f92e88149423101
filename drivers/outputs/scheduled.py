"""Pulses of current on a source's own sample clock."""

import math

import numpy as np

from drivers.outputs.base import Pulse
from dsp.compiled import Floats


class ScheduledPulses:
    """Pulses that wait to be played. The source of the current adds what `during` returns."""

    unit, fault = "pA", ""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self.played_to = 0  # the index after the last sample that was asked for
        self._pulses: list[tuple[int, int, float]] = []

    @property
    def waiting(self) -> bool:
        return bool(self._pulses)

    def fire(self, pulse: Pulse) -> None:
        samples = math.floor(pulse.duration_s * self._rate_hz + 1e-6)  # never longer than asked
        self._pulses.append((pulse.start, pulse.start + samples, pulse.amplitude))

    def during(self, first: int, count: int) -> Floats:
        """Return the current at `count` samples from index `first`, which must never decrease."""
        current_pa, self.played_to = np.zeros(count), first + count
        for start, stop, amplitude_pa in tuple(self._pulses):
            current_pa[max(0, start - first) : max(0, stop - first)] += amplitude_pa
        while any(stop <= first + count for _, stop, _ in self._pulses[:1]):
            del self._pulses[:1]
        return current_pa

    def idle(self) -> None:
        self._pulses.clear()

    def close(self) -> None:
        self.idle()
