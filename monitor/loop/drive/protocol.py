"""The protocol, which drives a cell toward threshold and stops at the first spike."""

import math

import numpy as np
from numpy.typing import NDArray

from dsp.compiled import Floats, Indices
from monitor.settings.rig import ProtocolSettings

TICK_S = 0.01  # the output is zeroed at most this long after a spike
_SPIKE_S = 0.05  # for this long, a high voltage is still that of the spike


def samples_per_tick(rate_hz: float) -> int:
    return max(1, round(TICK_S * rate_hz))


def _family_step(
    protocol: ProtocolSettings, rate_hz: float, index: Indices
) -> tuple[Floats, NDArray[np.bool_]]:
    """The current of the last step to have begun by each index, and whether that step is on."""
    pause, width = round(protocol.pause_s * rate_hz), max(1, round(protocol.step_s * rate_hz))
    number, place = np.divmod(index - pause, pause + width)
    step_pa = protocol.start_pa + protocol.step_pa * number
    return np.where(number < 0, protocol.holding_pa, step_pa), place < width


def waveform(protocol: ProtocolSettings, rate_hz: float, first: int, last: int) -> Floats:
    """The current at samples [first, last) of a trial."""
    index = np.arange(first, last)
    if protocol.shape == "family":
        step_pa, stepping = _family_step(protocol, rate_hz, index)
        return np.where(stepping, step_pa, protocol.holding_pa)
    period = max(1, round(protocol.step_s * rate_hz))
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
    What is written is seen `lead` samples later.
    """

    def __init__(
        self, protocol: ProtocolSettings, rate_hz: float, on_device: bool, lead: int
    ) -> None:
        self._protocol, self._rate_hz, self._lead = protocol, rate_hz, lead
        self._rebound_s = -math.inf  # into the trial
        self.ended = self.trial_end = ""
        self._left = protocol.trials or (1 if on_device else math.inf)
        self._elapsed = self._resting = 0  # samples, and ticks

    @property
    def about_to_begin(self) -> bool:
        """Whether the next tick is the first of a trial."""
        return bool(self._left) and not (self._elapsed or self._resting)

    @property
    def step_pa(self) -> float:
        """In a family, the last step that the cell has been seen under. Otherwise NaN."""
        if self._protocol.shape != "family":
            return math.nan
        seen = np.array(self._elapsed - self._lead - 1)
        return float(_family_step(self._protocol, self._rate_hz, seen)[0])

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
        protocol, now_s = self._protocol, self._elapsed / self._rate_hz
        if not (spiked or voltage_mv > protocol.limit_mv):
            return
        if spiked and self.step_pa < protocol.holding_pa:
            self._rebound_s = now_s  # which is no threshold
        elif spiked:
            self._end_trial("a spike")
        elif now_s > self._rebound_s + _SPIKE_S:
            self._end_trial("the voltage reached protocol.limit_mv")

    def _end_trial(self, reason: str) -> None:
        self._left, self._elapsed, self.trial_end = self._left - 1, 0, reason
        self._rebound_s = -math.inf
        self._resting = max(2, round(self._protocol.rest_s / TICK_S))
