"""The time stamps with which a run is published."""

from bisect import bisect_left

import numpy as np

from drivers.base import Block, StreamInfo
from drivers.clock import DeviceClock
from dsp.compiled import Floats

_MOST_STEP_ERROR = 0.02  # of a step between stamps, relative to the stated sampling interval
_KEPT_EVERY_S = 1.0


class Stamps:
    """Turns the run's times into times on the wall clock, by adding an origin.

    No device keeps its stated rate exactly, so its origin moves. It does so smoothly, and only
    within blocks, so that a receiver can still count lost samples from the stamps. The origin of
    a replay or a simulation stays where it began.
    """

    def __init__(self, info: StreamInfo) -> None:
        self._rate_hz, self._live = info.rate_hz, info.live
        self._device_clock = DeviceClock(info.rate_hz)
        self._times_s: list[float] = []  # the origin at some past times, for events known late
        self._origins_s: list[float] = []

    def of_block(self, block: Block) -> Floats:
        """The stamp of each sample. Every block is given, in order."""
        count, start_s = len(block.samples), block.start / self._rate_hz
        self._device_clock.arrived(block.arrived_s, block.stop, count)
        if not self._origins_s:
            self._keep(start_s, self._device_clock.origin_s)
        origin_s, shift_s = self._origins_s[-1], 0.0
        if self._live:
            most_s = _MOST_STEP_ERROR * count / self._rate_hz
            shift_s = min(max(self._device_clock.origin_s - origin_s, -most_s), most_s)
            self._keep(block.stop / self._rate_hz, origin_s + shift_s)
        origins_s = np.linspace(origin_s, origin_s + shift_s, count, endpoint=False)
        return origins_s + np.arange(block.start, block.stop) / self._rate_hz

    def at(self, time_s: float) -> float:
        """The stamp of any moment in the run."""
        after = bisect_left(self._times_s, time_s)
        around = slice(max(0, after - 1), after + 1)
        return time_s + float(np.interp(time_s, self._times_s[around], self._origins_s[around]))

    def _keep(self, time_s: float, origin_s: float) -> None:
        if len(self._times_s) > 1 and self._times_s[-1] - self._times_s[-2] < _KEPT_EVERY_S:
            del self._times_s[-1], self._origins_s[-1]
        self._times_s.append(time_s)
        self._origins_s.append(origin_s)
