"""Whether the data are fit to stimulate on: fresh, and neither missing nor clipped."""

import numpy as np

from drivers.base import Block, StreamInfo
from drivers.clock import DeviceClock
from dsp.compiled import Indices
from monitor.masking import SampleMask, blank

_NEVER = -(1 << 62)


class DataCheck:
    """Sees every block as it arrives."""

    def __init__(self, info: StreamInfo) -> None:
        self._rate_hz, self._live = info.rate_hz, info.live
        self._mask = SampleMask(info, list(range(len(info.channels))))
        self._last_bad = np.full(len(info.channels), _NEVER)
        self._unbroken_from = self._next = self._clean_from = _NEVER
        self._device_clock = DeviceClock(info.rate_hz)

    def take(self, block: Block) -> None:
        if block.start != self._next or block.sought:
            self._unbroken_from, self._last_bad[:] = block.start, _NEVER
        self._next = block.stop
        if (masked := self._mask.mask_faults(block).samples) is not block.samples:
            # An artefact may well clip the amplifier, and is no fault.
            rows, columns = np.isnan(blank(masked, block.start, block.blanked, 0.0)).nonzero()
            self._clean_from = block.stop
            np.maximum.at(self._last_bad, columns, block.start + rows)
        self._device_clock.arrived(block.arrived_s, block.stop, len(block.samples))

    def age_s(self, index: int, now_s: float) -> float:
        """How long ago the sample before `index` was taken. Only a device has an age."""
        taken_s = self._device_clock.origin_s + index / self._rate_hz
        return max(0.0, now_s - taken_s) if self._live else 0.0

    def problem(self, columns: Indices, since: int) -> str:
        """What is wrong with these channels from index `since` on, or an empty string."""
        if self._unbroken_from > since:
            return "missing data"
        bad = self._clean_from > since and self._last_bad[columns].max() >= since
        return "clipped or non-finite data" if bad else ""
