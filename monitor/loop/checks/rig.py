"""Gives the test pulses whenever the gate asks for them, and then runs the other checks."""

import numpy as np

from drivers.base import StreamInfo
from dsp.compiled import Floats
from monitor.loop.checks.faults import Fault
from monitor.loop.checks.health import drift_warning
from monitor.loop.checks.opening import OpeningTest, PassedTest, TestPulse
from monitor.loop.checks.running import RunningChecks, check_floor
from monitor.loop.records import TEST_PULSE, CellHealth, Tick
from monitor.loop.safety.gate import Gate
from monitor.settings import Settings


class RigChecks:
    """The protocol, the hold and pulses on the command all wait for it, and all stop for it.

    Its callers hold the gate's lock.
    """

    def __init__(self, info: StreamInfo, settings: Settings, gate: Gate) -> None:
        self.health: list[CellHealth] = []
        self._rate_hz, self._settings, self._gate = info.rate_hz, settings, gate
        self._test: OpeningTest | None = None
        self._pulse: TestPulse | None = None
        self._running: RunningChecks | None = None
        self._last_change: CellHealth | None = None  # so that a change is warned of only once
        gate.needs_test = True

    @property
    def testing(self) -> bool:
        return self._test is not None

    def configure(self, settings: Settings) -> None:
        self._settings = settings
        if self._running:
            self._running.configure(settings)

    def forget(self) -> None:
        """After a disarming or a gap: whatever comes next must be tested again."""
        self._test = self._pulse = self._running = None
        self._gate.untested = True

    def test_current(self, first: int, count: int, *, steady: bool) -> Floats | None:
        """The test's current for `count` samples that play from index `first`, if there is any."""
        if self._test is None:
            self._test = OpeningTest(self._settings, self._rate_hz, steady=steady)
            self._running = None
        self._pulse = pulse = self._test.next_pulse(first) or self._pulse
        if pulse is None or not first - (pulse.stop - pulse.start) < pulse.start < first + count:
            return None
        if pulse.start >= first:
            self._log(pulse)
        index = np.arange(first, first + count)
        return np.where((pulse.start <= index) & (index < pulse.stop), pulse.amplitude_pa, 0.0)

    def foresee(self, command_pa: Floats) -> Fault | None:
        return self._running.foresee(command_pa) if self._running else None

    def update(self, tick: Tick) -> Fault | None:
        if not (test := self._test):
            return self._running.update(tick) if self._running else None
        if test.has_begun and (fault := check_floor(tick, self._settings)):
            return fault
        test.take(tick.start, tick.voltage_mv, tick.measured_pa)
        if isinstance(test.result, Fault):
            return test.result
        if not tick.has_artefact and (fault := test.check_pulse_so_far()):
            return fault
        written_to = tick.start + len(tick.voltage_mv) + self._gate.lead
        if test.result and written_to >= test.free_from:
            self._accept(test.result)
        return None

    def _log(self, pulse: TestPulse) -> None:
        row = self._gate.row(
            "test_pulse", TEST_PULSE, index=pulse.start, amplitude=pulse.amplitude_pa, unit="pA",
            duration_s=(pulse.stop - pulse.start) / self._rate_hz,
            blanked_s=(pulse.over - pulse.start) / self._rate_hz,
        )  # fmt: skip
        self._gate.log_given(row, on_command=True)
        self._gate.test_pulses.append((pulse.start, pulse.over))

    def _accept(self, findings: PassedTest) -> None:
        gate, health = self._gate, findings.health
        self._test = self._pulse = None
        self._running = RunningChecks(self._settings, self._rate_hz, findings)
        gate.untested = False
        gate.log("checked", reason=str(health))
        gate.keep(health)
        self.health.append(health)
        if drift_warning(self._last_change or self.health[0], health):
            self._last_change = health
            if warning := drift_warning(self.health[0], health):
                gate.alarms.append(warning)
