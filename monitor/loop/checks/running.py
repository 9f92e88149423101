"""The checks that go on while current can flow."""

import math

import numpy as np

from dsp.compiled import Floats
from dsp.detect.swings import SwingDetector
from dsp.passive.membrane import Membrane, PassiveResponse
from dsp.passive.probes import ProbeAnswers
from monitor.loop.checks import faults
from monitor.loop.checks.faults import Fault
from monitor.loop.checks.opening import CURRENT_TOLERANCE, GROSS_MISMATCH_PA, PassedTest
from monitor.loop.records import Tick
from monitor.settings import Settings

LOST_SEAL_S = 1.0
_MISMATCHES, _SWINGS, _UNANSWERED_PROBES = 2, 2, 3  # at which each check stops the current
_LEAST_MISMATCH_PA = 5.0
_SKEW_S = 0.0005  # between the command and the measured current, through the amplifier's filter
_OFFSET_TICKS = 5
_AFTER_SPIKE_S = 0.1
_EDGE_PA = 1.0  # from one sample to the next
_PREDICTED_RISE_MV, _LEAST_RISE_MV, _NO_RISE_S = 20.0, 2.0, 1.0


def check_floor(tick: Tick, settings: Settings) -> Fault | None:
    mean_mv = float(tick.voltage_mv.mean())
    too_low = mean_mv < settings.checks.floor_mv and not tick.has_artefact
    return faults.below_floor(mean_mv) if too_low else None


class RunningChecks:
    """`foresee` takes each tick of the command as it is written, and `update` as it was played."""

    def __init__(self, settings: Settings, rate_hz: float, findings: PassedTest) -> None:
        self._settings, self._rate_hz, self._findings = settings, rate_hz, findings
        membrane = findings.membrane or Membrane(0.0, 1.0, 0.0)
        self._written, self._played = (PassiveResponse(membrane, rate_hz) for _ in range(2))
        self._swings = SwingDetector(rate_hz, settings.checks.swing_mv)
        self._probes = ProbeAnswers()
        self._offset_pa, self._last_command_pa = findings.current_offset_pa, 0.0
        self._last_jumps_pa = 0.0
        self._mismatches = self._swing_count = 0
        self._spike_s = self._artefact_s = -math.inf
        self._depolarised_s = self._no_rise_s = 0.0

    def configure(self, settings: Settings) -> None:
        self._settings = settings

    def foresee(self, command_pa: Floats) -> Fault | None:
        """A device plays what it has been given, so the floor must be kept beforehand."""
        health = self._findings.health
        lowest_mv = health.rest_mv + self._written.update(command_pa).min()
        if lowest_mv < self._settings.checks.floor_mv and command_pa.min() < 0:
            return faults.heading_below_floor(command_pa.min(), health.resistance_mohm)
        return None

    def update(self, tick: Tick) -> Fault | None:
        now_s, mean_mv = tick.start / self._rate_hz, float(tick.voltage_mv.mean())
        predicted_mv = self._played.update(tick.command_pa)
        jumps_pa = np.abs(np.diff(tick.command_pa, prepend=self._last_command_pa))
        self._last_command_pa = float(tick.command_pa[-1])
        self._spike_s = now_s if tick.spiked else self._spike_s
        self._artefact_s = now_s if tick.has_artefact else self._artefact_s
        disturbed = now_s - max(self._spike_s, self._artefact_s) < _AFTER_SPIKE_S
        return (
            check_floor(tick, self._settings)
            or self._check_current(tick, float(jumps_pa.sum()))
            or self._check_swings(tick, predicted_mv, disturbed)
            or self._check_seal(tick, mean_mv)
            or self._check_answers(
                tick, math.nan if disturbed else mean_mv, predicted_mv, jumps_pa.max() >= _EDGE_PA
            )
        )

    def _check_current(self, tick: Tick, jumps_pa: float) -> Fault | None:
        """The amplifier's own holding current is an offset, followed while we give none.

        A spike can disturb the current input a little. Twice the command is never put up with.
        """
        recent_jumps_pa, self._last_jumps_pa = jumps_pa + self._last_jumps_pa, jumps_pa
        measured_pa = float(tick.measured_pa.mean()) - self._offset_pa
        if math.isnan(measured_pa) or tick.has_artefact:
            return None
        command_pa, size_pa = float(tick.command_pa.mean()), float(np.abs(tick.command_pa).mean())
        if not size_pa:
            if not (recent_jumps_pa or tick.spiked):
                self._offset_pa += measured_pa / _OFFSET_TICKS
            return None
        tolerance_pa = (
            CURRENT_TOLERANCE * size_pa
            + recent_jumps_pa * _SKEW_S * self._rate_hz / len(tick.command_pa)
            + max(_LEAST_MISMATCH_PA, 6 * self._findings.current_noise_pa)
        )
        error_pa = abs(measured_pa - command_pa)
        if error_pa > size_pa + tolerance_pa + GROSS_MISMATCH_PA:
            return faults.current_departed(measured_pa, command_pa)
        if tick.spiked:
            return None
        if error_pa > tolerance_pa:
            self._mismatches += 1
        elif size_pa > tolerance_pa or not recent_jumps_pa:  # the end of a pulse proves nothing
            self._mismatches = 0
        if self._mismatches >= _MISMATCHES:
            return faults.current_departed(measured_pa, command_pa)
        return None

    def _check_swings(self, tick: Tick, predicted_mv: Floats, disturbed: bool) -> Fault | None:
        """The later spikes of a burst may be small, and the first was counted."""
        swings = self._swings.update(tick.voltage_mv, predicted_mv)
        self._swing_count += 0 if disturbed else len(swings)
        if self._swing_count >= _SWINGS:
            return faults.missed_spikes(max(peak_mv for _, peak_mv in swings), self._settings)
        return None

    def _check_seal(self, tick: Tick, mean_mv: float) -> Fault | None:
        if mean_mv <= self._settings.checks.rest_mv[1]:
            self._depolarised_s = 0.0
        elif not tick.command_pa.any():
            self._depolarised_s += len(tick.command_pa) / self._rate_hz
        return faults.lost_seal(mean_mv) if self._depolarised_s >= LOST_SEAL_S else None

    def _check_answers(
        self, tick: Tick, mean_mv: float, predicted_mv: Floats, edge: bool
    ) -> Fault | None:
        expected_mv = float(predicted_mv.mean())
        # In the bath nothing answers, but the cause is the seal.
        in_cell = mean_mv <= self._settings.checks.rest_mv[1]
        self._probes.update(mean_mv if in_cell else math.nan, expected_mv, edge)
        if self._probes.unanswered >= _UNANSWERED_PROBES:
            return faults.unanswered("the pulses of current")
        # A ramp with no probes has no edges. Cells rectify, so only a lack of any rise counts.
        no_rise = (
            expected_mv > _PREDICTED_RISE_MV
            and mean_mv < self._findings.health.rest_mv + _LEAST_RISE_MV
        )
        self._no_rise_s = self._no_rise_s + len(predicted_mv) / self._rate_hz if no_rise else 0.0
        return faults.unanswered("the steady current") if self._no_rise_s > _NO_RISE_S else None
