"""The limits on amplitude, duration, rate and charge, and what has been spent against them."""

import math
from collections import deque

from drivers.outputs.base import Pulse
from monitor.settings.loop import LimitSettings

_ROUNDING = 1 + 1e-9


class Budget:
    """Of one output, in its `unit`. Times are on any one clock, and do not go back."""

    def __init__(self, unit: str, limits: LimitSettings) -> None:
        self.unit, self.limits = unit, limits
        self.pulse_end_s = self._pulse_s = -math.inf
        self._spent: deque[tuple[float, float]] = deque()  # when it ended, and its charge
        self._charge = 0.0

    @property
    def most_amplitude(self) -> float:
        limits = self.limits
        return {"pA": limits.amplitude_pa, "V": limits.amplitude_v}.get(self.unit) or math.inf

    def pulse_refusal(self, pulse: Pulse, at_s: float, on_top_of: float = 0.0) -> str:
        """Why the pulse may not be given, or an empty string."""
        if not (math.isfinite(pulse.amplitude) and 0 < pulse.duration_s < math.inf):
            return "invalid amplitude or duration"
        if abs(pulse.amplitude) + on_top_of > self.most_amplitude:
            return "amplitude limit"
        if pulse.duration_s > (self.limits.duration_s or math.inf):
            return "duration limit"
        if at_s < self.pulse_end_s:
            return "the last pulse is still on"
        if (at_s - self._pulse_s) * (self.limits.rate_hz or math.inf) * _ROUNDING < 1:
            return "rate limit"
        return self.charge_refusal(abs(pulse.amplitude) * pulse.duration_s, at_s)

    def charge_refusal(self, charge: float, at_s: float) -> str:
        limits = self.limits
        while self._spent and self._spent[0][0] <= at_s - limits.charge_window_s:
            self._charge -= self._spent.popleft()[1]
        most = {"pA": limits.charge_pc, "V": limits.charge_vs}.get(self.unit) or math.inf
        return "charge limit" if self._charge + charge > most * _ROUNDING else ""

    def postpone(self, seconds: float) -> None:
        """What was written just before a gap may play just after it."""
        self._spent = deque((end_s + seconds, charge) for end_s, charge in self._spent)
        self._pulse_s, self.pulse_end_s = self._pulse_s + seconds, self.pulse_end_s + seconds

    def spend_pulse(self, pulse: Pulse, at_s: float) -> None:
        self._pulse_s, self.pulse_end_s = at_s, at_s + pulse.duration_s
        self.spend(abs(pulse.amplitude) * pulse.duration_s, self.pulse_end_s)

    def spend(self, charge: float, end_s: float) -> None:
        self._spent.append((end_s, charge))
        self._charge += charge
