"""The safety gate. Nothing else writes to an output."""

import math
import threading
from collections import deque
from typing import Any

import numpy as np

from drivers.base import Output, StreamInfo
from drivers.clock import Clock
from drivers.errors import InputError
from drivers.outputs.base import Pulse, Stimulator
from drivers.outputs.scheduled import ScheduledPulses
from dsp.compiled import Floats
from monitor.loop.records import Decision
from monitor.loop.safety.budget import Budget
from monitor.settings.loop import LimitSettings


class Gate:
    """Owns the current `command`, if the rig has one, and the output for pulses.

    Any thread may call it, and so may a signal handler. Without an output for pulses it is a dry
    run, which applies the limits and needs no arming.
    """

    def __init__(
        self, info: StreamInfo, limits: LimitSettings, command: Output | None = None, lead: int = 0
    ) -> None:
        self.lock, self.clock = threading.RLock(), Clock()
        self.armed = self._closed = False
        self.position = 0  # the index after the newest sample
        self.audit: deque[Decision] = deque()
        self.alarms: deque[str] = deque()
        self.disarmings = 0
        self.command, self.lead, self._rate_hz = command, lead, info.rate_hz
        self.on_command = ScheduledPulses(info.rate_hz)
        self.stimulator: Stimulator | None = None
        self._current = self._pulses = Budget("pA", limits)
        self._steady_pa, self._steady_from, self._written = 0.0, math.inf, 0

    def connect(self, stimulator: Stimulator | None, unit: str) -> None:
        self.stimulator = stimulator
        if stimulator is not self.on_command:
            self._pulses = Budget(unit, self._current.limits)

    def set_limits(self, limits: LimitSettings) -> None:
        self._current.limits = self._pulses.limits = limits

    def log(self, outcome: str, rule: str = "", reason: str = "", **more: Any) -> None:
        with self.lock:
            index, now_s = more.pop("index", self.position), self.position / self._rate_hz
            self.audit.append(
                Decision(index / self._rate_hz, now_s, index, outcome, rule, reason, **more)
            )

    def take_alarms(self) -> list[str]:
        with self.lock:
            return [self.alarms.popleft() for _ in range(len(self.alarms))]

    def arm(self) -> None:
        with self.lock:
            if not (self.armed or self._closed) and (self.command or self.stimulator):
                self.armed = True
                self.log("armed")

    def disarm(self, reason: str, alarm: str = "") -> None:
        """Idle every output. The `alarm` is raised only if the gate was armed."""
        was_armed, self.armed = self.armed, False  # at once, even while another thread is firing
        with self.lock:
            self.armed = False
            self.disarmings += 1
            if was_armed:
                self.log("disarmed", reason=reason)
                self.alarms += [alarm] if alarm else []
                self._idle()

    def close(self) -> None:
        with self.lock:
            self.disarm("the run ended")
            self._closed = True
            if self.stimulator:
                self.stimulator.close()

    @property
    def pulse_lead(self) -> int:
        """In samples, from asking for a pulse to its start."""
        return self.lead if self.stimulator is self.on_command else 0

    @property
    def earliest(self) -> int:
        """The first sample at which a pulse can still begin."""
        if self.stimulator is self.on_command:
            return max(self._written, self.position + self.lead)
        return self.position

    @property
    def on_sample_clock(self) -> bool:
        return self.stimulator is None or isinstance(self.stimulator, ScheduledPulses)

    def request(self, pulse: Pulse, doubt: str, sham: bool) -> tuple[str, str, float]:
        """Give the pulse, unless there is a `doubt` about the data or any other reason not to.

        Return the outcome, the reason for a refusal, and the time of the call to the output.
        """
        with self.lock:
            stimulator, timed = self.stimulator, self.on_sample_clock
            at_s = pulse.start / self._rate_hz if timed else self.clock.now()
            steady_pa = self._steady_pa if stimulator is self.on_command else 0.0
            reason = "disarmed" if stimulator and not self.armed else doubt
            if reason := reason or self._pulses.pulse_refusal(pulse, at_s, steady_pa):
                return "refused", reason, math.nan
            called_s = self.clock.now()
            if sham:
                return "sham", "", called_s
            if stimulator:
                try:
                    stimulator.fire(pulse)
                except InputError as error:
                    self._pulses.spend_pulse(pulse, self.clock.now())
                    self.disarm("the output failed", f"DISARMED. {error}")
                    return "refused", "the output failed, perhaps in mid-pulse", called_s
                except BaseException:
                    self.disarm("a fault")
                    raise
                if not self.armed:  # a signal came in the meantime
                    self._idle()
            # A device may have begun the pulse at any moment of the call: count from its end.
            self._pulses.spend_pulse(pulse, at_s if timed else self.clock.now())
            return "fired" if stimulator else "dry_run", "", called_s

    def play(self, first: int, count: int, steady_pa: Floats | None) -> str:
        """Write the command for the `count` samples that are read from index `first`.

        Return why the steady current was left out, if it was.
        """
        assert self.command
        with self.lock:
            first += self.lead
            self._written, reason = first + count, ""
            if steady_pa is None and not self.on_command.waiting:
                self._steady_pa, self._steady_from = 0.0, math.inf
                return reason
            current_pa = self.on_command.during(first, count)
            if steady_pa is not None:
                reason = self._admit(first, steady_pa, current_pa + steady_pa)
            if steady_pa is None or reason:
                self._steady_pa, self._steady_from = 0.0, math.inf
            else:
                current_pa += steady_pa
            if self.armed:
                self.command.write(current_pa)
            if not self.armed:
                self.command.idle()
            return reason

    def rest(self, skipped: int = 0) -> None:
        """Drop the command that has not been played, after trouble or `skipped` samples."""
        assert self.command
        with self.lock:
            self._current.postpone(skipped / self._rate_hz)
            self.on_command.idle()
            self.command.idle()

    def _admit(self, first: int, steady_pa: Floats, total_pa: Floats) -> str:
        budget, sizes_pa = self._current, np.abs(steady_pa)
        charge_pc, self._steady_pa = float(sizes_pa.sum()) / self._rate_hz, float(sizes_pa.max())
        self._steady_from = min(first, self._steady_from)
        if not self.armed:
            return "disarmed"
        if not math.isfinite(charge_pc):
            return "invalid amplitude"
        if max(self._steady_pa, np.abs(total_pa).max()) > budget.most_amplitude:
            return "amplitude limit"
        if (self._written - self._steady_from) / self._rate_hz > (budget.limits.steady_s or np.inf):
            return "steady limit"
        if reason := budget.charge_refusal(charge_pc, first / self._rate_hz):
            return reason
        budget.spend(charge_pc, self._written / self._rate_hz)
        return ""

    def _idle(self) -> None:
        for output in (self.command, self.stimulator):
            try:
                if output:
                    output.idle()
            except InputError as error:
                self.alarms.append(f"THE OUTPUT MAY STILL BE ON. Switch it off by hand. {error}")
