"""Whether the data are fit to stimulate on: fresh, and neither missing nor clipped."""

import numpy as np

from drivers.base import Block, StreamInfo
from drivers.clock import DeviceClock
from dsp.compiled import Floats, Indices, kernel

_NEVER = -(1 << 62)


@kernel
def _mark_bad(samples: Floats, start: int, limits: Floats, last_bad: Indices) -> None:
    for i in range(len(samples)):
        for c in range(samples.shape[1]):
            if not limits[c, 0] < samples[i, c] < limits[c, 1]:
                last_bad[c] = start + i


class DataCheck:
    """Sees every block as it arrives."""

    def __init__(self, info: StreamInfo) -> None:
        self._rate_hz, self._live = info.rate_hz, info.live
        self._limits = np.array([channel.limits for channel in info.channels], np.float64)
        self._last_bad = np.full(len(info.channels), _NEVER)
        self._unbroken_from = self._next = _NEVER
        self._device_clock = DeviceClock(info.rate_hz)
        for dtype in (np.float64, np.float32):  # compile now
            _mark_bad(np.empty((0, len(self._limits)), dtype), 0, self._limits, self._last_bad)

    def take(self, block: Block) -> None:
        if block.start != self._next or block.sought:
            self._unbroken_from, self._last_bad[:] = block.start, _NEVER
        self._next = block.stop
        samples = block.samples
        if block.blanked:  # the artefact may well clip the amplifier
            samples = samples.copy()
            for rows in block.blanked_rows:
                samples[rows] = np.clip(0.0, *np.nextafter(self._limits, self._limits[:, ::-1]).T)
        _mark_bad(np.ascontiguousarray(samples), block.start, self._limits, self._last_bad)
        self._device_clock.arrived(block.arrived_s, block.stop, len(samples))

    def age_s(self, index: int, now_s: float) -> float:
        """How long ago the sample before `index` was taken. Only a device has an age."""
        taken_s = self._device_clock.origin_s + index / self._rate_hz
        return max(0.0, now_s - taken_s) if self._live else 0.0

    def doubt(self, columns: Indices, since: int) -> str:
        """What is wrong with these channels from index `since` on, or an empty string."""
        if self._unbroken_from > since:
            return "missing data"
        return "clipped or non-finite data" if self._last_bad[columns].max() >= since else ""
