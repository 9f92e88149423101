"""The protocol, which drives a cell toward threshold and stops at the first spike."""

import math

import numpy as np

from drivers.errors import InputError
from dsp.compiled import Floats
from monitor.settings import Settings
from monitor.settings.rig import ProtocolSettings

TICK_S = 0.01  # the output is zeroed at most this long after a spike


def samples_per_tick(rate_hz: float) -> int:
    return max(1, round(TICK_S * rate_hz))


def waveform(protocol: ProtocolSettings, rate_hz: float, first: int, last: int) -> Floats:
    """The current at samples [first, last) of a trial."""
    period = max(1, round(protocol.step_s * rate_hz))
    index = np.arange(first, last)
    steps = index // period if protocol.shape == "steps" else index / period
    current = protocol.start_pa + protocol.step_pa * steps
    width = max(1, round(protocol.probe_s * rate_hz))
    probing = np.zeros(len(index), bool)
    for time_s in protocol.probe_times_s:
        onset = round(time_s * rate_hz)
        if (first - onset) % period < width or (onset - first) % period < len(index):
            probing |= (index - onset) % period < width
    return current + protocol.probe_pa * probing


class Trials:
    """A trial ends at a spike, or at the current or voltage limit, and a rest follows it.

    `trial_end` says why the last trial ended, and `ended` why the protocol is over, once it is.
    """

    def __init__(self, protocol: ProtocolSettings, rate_hz: float, on_device: bool) -> None:
        self._protocol, self._rate_hz = protocol, rate_hz
        self.ended = self.trial_end = ""
        self._left = protocol.trials or (1 if on_device else math.inf)
        self._elapsed = self._resting = 0  # samples, and ticks

    @property
    def about_to_begin(self) -> bool:
        """Whether the next tick is the first of a trial."""
        return bool(self._left) and not (self._elapsed or self._resting)

    def current(self, count: int) -> Floats | None:
        """The current in pA for the next tick, or None between trials."""
        if not self._resting and not self._left:
            self.ended = "the last trial is over"
            return None
        if not self._resting:
            first, self._elapsed = self._elapsed, self._elapsed + count
            current_pa = waveform(self._protocol, self._rate_hz, first, self._elapsed)
            if current_pa.max() <= self._protocol.limit_pa:
                return current_pa
            self._end_trial("the current reached protocol.limit_pa")
        self._resting -= 1
        return None

    def saw(self, voltage_mv: float, spiked: bool) -> None:
        """Take the mean voltage of a tick that had current. It is NaN if a spike clipped it."""
        if spiked:
            self._end_trial("a spike")
        elif voltage_mv > self._protocol.limit_mv:
            self._end_trial("the voltage reached protocol.limit_mv")

    def _end_trial(self, reason: str) -> None:
        self._left, self._elapsed, self.trial_end = self._left - 1, 0, reason
        self._resting = max(2, round(self._protocol.rest_s / TICK_S))


def check_probes(settings: Settings) -> None:
    """Probes are part of the steady current, and their timing is known beforehand."""
    protocol, limits = settings.protocol, settings.limits
    times_s = sorted(protocol.probe_times_s) if protocol.probe_pa else []
    apart_s = np.diff([*times_s, *(protocol.step_s + time_s for time_s in times_s[:1])])
    probe_s = protocol.probe_s
    if settings.hold.wanted:
        apart_s, probe_s = np.array([settings.hold.probe_every_s]), settings.hold.probe_s
    if len(apart_s) and probe_s > (limits.duration_s or math.inf):
        raise InputError("The probes are longer than limits.duration_s. Change one of them.")
    if len(apart_s) and limits.rate_hz and apart_s.min() * limits.rate_hz < 1 - 1e-9:
        raise InputError("The probes come faster than limits.rate_hz. Change one of them.")
