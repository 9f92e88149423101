"""The test pulses that come before any other current.

They begin too small to harm any cell under a hundredfold mistake in sensitivity, and grow
fourfold at a time until the voltage moves by about 5 mV. Until the answer is clear, the cell
that takes the current may not be the one on show, so they stay within what any cell can bear.
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.compiled import Floats
from dsp.passive.membrane import MV_PER_MOHM_PA, Membrane
from dsp.passive.sweeps import USUAL_TAU_S, Answer, PulseSweeps
from dsp.recovery.baseline import bin_means
from monitor.loop.checks import faults
from monitor.loop.checks.faults import Fault
from monitor.loop.drive.protocol import TICK_S, samples_per_tick
from monitor.loop.records import CellHealth
from monitor.settings import Settings

CURRENT_TOLERANCE = 0.15  # of the command
GROSS_MISMATCH_PA = 25.0  # beyond twice the command, this stops the current at once
_FIRST_PA, _GROWTH, _LARGEST_PA = 0.25, 4.0, 100.0
_AIM_MV, _LARGEST_MV = 5.0, 15.0
# The most for a cell that may not be the one on show.
_UNWATCHED_CELL_MV, _UNWATCHED_CELL_MOHM = 30.0, 2000.0
_WIDTH_S, _NARROWEST_S, _USUAL_PA = 0.1, 0.01, 30.0
_PERIOD_S = 0.4
_FULL_SWEEPS, _USUAL_SWEEPS, _MOST_SWEEPS = 3, 30, 150
_PROMISING_SE = 1.5  # an answer of so many standard errors earns more than the usual sweeps
_ONE_STEP_PA = 1.0  # of a 16-bit output at 2 nA/V, with a margin


class TestPulse(NamedTuple):
    """It begins at sample index `start`. The cell has recovered from it by `over`."""

    start: int
    stop: int
    over: int
    amplitude_pa: float


class PassedTest(NamedTuple):
    """Of a rig that passed. The noise is that of the current input's mean over a tick."""

    health: CellHealth
    membrane: Membrane | None
    current_offset_pa: float
    current_noise_pa: float


class OpeningTest:
    """`next_pulse` says what to play, and `take` sees the samples, until there is a `result`.

    Before a `steady` program the pulses count as its current. Otherwise they obey the limits on
    the duration and rate of pulses too.
    """

    def __init__(self, settings: Settings, rate_hz: float, *, steady: bool) -> None:
        self.result: PassedTest | Fault | None = None
        self._settings, self._rate_hz = settings, rate_hz
        width_s, period_s, self._largest_pa = _within_limits(settings, steady)
        self._sweeps = PulseSweeps(rate_hz, width_s)
        self._period, self._tick = round(period_s * rate_hz), samples_per_tick(rate_hz)
        self._sign = -1.0 if settings.nidaq.output_range_v[0] < 0 else 1.0
        self._mv_per_mohm_pa = -MV_PER_MOHM_PA * math.expm1(-width_s / USUAL_TAU_S)
        self._safe_pa = settings.checks.test_pa or _UNWATCHED_CELL_MV / (
            _UNWATCHED_CELL_MOHM * self._mv_per_mohm_pa
        )
        self._next_pa: float | None = 0.0  # the first sweep has no pulse, and shows the rest
        self._pulse: TestPulse | None = None
        self.free_from = 0  # the first sample at which another pulse may begin
        self._parts: list[Floats] = []
        self._measured_pa: list[float] = []
        self._offset_pa = self._noise_pa = math.nan

    @property
    def has_begun(self) -> bool:
        """Whether the resting potential has passed, so that current may be flowing."""
        return bool(self._sweeps.amplitudes_pa)

    def next_pulse(self, first: int) -> TestPulse | None:
        """A new pulse, if one is due. Nothing before sample index `first` can be played."""
        if self._next_pa is None:
            return None
        sweeps = self._sweeps
        start = max(first + sweeps.onset, self.free_from)
        over = start - sweeps.onset + sweeps.length
        self._pulse = TestPulse(start, start + sweeps.width, over, self._sign * self._next_pa)
        self._next_pa, self.free_from = None, start + self._period
        return self._pulse if self._pulse.amplitude_pa else None

    def take(self, start: int, voltage_mv: Floats, measured_pa: Floats) -> None:
        """Unbroken samples from index `start`. The current is NaN if it is not measured."""
        if not (pulse := self._pulse):
            return
        rows = slice(max(0, pulse.start - self._sweeps.onset - start), max(0, pulse.over - start))
        self._parts.append(np.array([voltage_mv[rows], measured_pa[rows]]))
        if start + len(voltage_mv) >= pulse.over:
            sweep_mv, sweep_pa = np.hstack(self._parts)
            self._pulse, self._parts = None, []
            self._add(pulse.amplitude_pa, sweep_mv, sweep_pa)
            self.result = self._judge(pulse.over / self._rate_hz)

    def check_pulse_so_far(self) -> Fault | None:
        """A current that is far too large must not wait for the end of its pulse."""
        if not (self._pulse and self._pulse.amplitude_pa and self._parts):
            return None
        onset, amplitude_pa = self._sweeps.onset, self._pulse.amplitude_pa
        sweep_pa = np.concatenate([part[1] for part in self._parts])
        latest_pa = sweep_pa[onset : onset + self._sweeps.width][-self._tick :]
        if len(latest_pa) < self._tick:
            return None
        measured_pa = float(latest_pa.mean() - sweep_pa[:onset].mean())
        if abs(measured_pa) > 2 * abs(amplitude_pa) + GROSS_MISMATCH_PA + 6 * self._noise_pa:
            return faults.current_mismatch(measured_pa / amplitude_pa, self._settings)
        return None

    def _add(self, amplitude_pa: float, voltage_mv: Floats, measured_pa: Floats) -> None:
        sweeps = self._sweeps
        sweeps.add(amplitude_pa, voltage_mv)
        before_pa, during_pa, after_pa = np.split(
            measured_pa, [sweeps.onset, sweeps.onset + sweeps.width]
        )
        self._offset_pa = float(before_pa.mean() + after_pa.mean()) / 2
        self._measured_pa.append(float(during_pa.mean()) - self._offset_pa)
        if not amplitude_pa:
            self._noise_pa = float(bin_means(measured_pa, self._tick).std())

    def _judge(self, now_s: float) -> PassedTest | Fault | None:
        """The verdict, or else None, with the next pulse chosen."""
        sweeps, checks = self._sweeps, self._settings.checks
        rest_mv, sizes_pa = sweeps.rest_mv(), np.abs(sweeps.amplitudes_pa)
        if not checks.rest_mv[0] <= rest_mv <= checks.rest_mv[1]:
            return faults.implausible_rest(rest_mv, self._settings)
        if not checks.test_pulses:
            return PassedTest(CellHealth(now_s, rest_mv), None, self._offset_pa, self._noise_pa)
        if len(sizes_pa) == 1:
            self._next_pa = min(_FIRST_PA, self._largest_pa)
            return None
        ratio, tolerance = self._current_ratio()
        if abs(ratio) > 1 + tolerance:
            return faults.current_mismatch(ratio, self._settings)

        answer = sweeps.answer()
        next_pa = self._grown(sizes_pa[-1], answer)
        if answer.clear and answer.mohm < 0:
            return faults.reversed_answer()
        settled = (1.5 * sizes_pa > next_pa).sum() >= _FULL_SWEEPS
        promising = abs(answer.mohm) > _PROMISING_SE * answer.error_mohm
        out_of_sweeps = len(sizes_pa) >= (_MOST_SWEEPS if promising else _USUAL_SWEEPS)
        if answer.clear and (settled or out_of_sweeps):
            if abs(ratio - 1) > tolerance:
                return faults.current_mismatch(ratio, self._settings)
            return self._measure(now_s, rest_mv)
        hidden_mohm = max(0.0, answer.mohm) + 5 * answer.error_mohm
        no_cell = hidden_mohm < checks.resistance_mohm[0] or abs(ratio - 1) > tolerance
        if out_of_sweeps or (settled and no_cell and len(sizes_pa) >= _USUAL_SWEEPS / 3):
            measured = None if math.isnan(ratio) else ratio
            return faults.no_answer(self._sign * sizes_pa.max(), hidden_mohm, measured)
        self._next_pa = next_pa
        return None

    def _current_ratio(self) -> tuple[float, float]:
        """The measured current over the command, and how far from 1 it may be. Both may be NaN."""
        command_pa = np.array(self._sweeps.amplitudes_pa)
        ratio = float(command_pa @ self._measured_pa / (command_pa @ command_pa))
        ticks = self._sweeps.width / self._rate_hz / TICK_S
        error_pa = _ONE_STEP_PA + 6 * self._noise_pa / math.sqrt(ticks)
        return ratio, CURRENT_TOLERANCE + error_pa / float(np.abs(command_pa).max())

    def _grown(self, last_pa: float, answer: Answer) -> float:
        least_mohm = max(1e-9, abs(answer.mohm) - 2 * answer.error_mohm)
        most_mohm = max(1e-9, abs(answer.mohm) + 3 * answer.error_mohm)
        size_pa = min(
            _GROWTH * last_pa,
            _AIM_MV / (least_mohm * self._mv_per_mohm_pa),
            _LARGEST_MV / (most_mohm * self._mv_per_mohm_pa),
            max(_LARGEST_PA, self._safe_pa) if answer.clear else self._safe_pa,
        )
        return float(min(self._largest_pa, max(_FIRST_PA, size_pa)))

    def _measure(self, now_s: float, rest_mv: float) -> PassedTest | Fault:
        sweeps = self._sweeps
        resistance, tau, bridge = sweeps.fit()
        least_mohm, most_mohm = self._settings.checks.resistance_mohm
        # A high resistance is the cell's own, if the current input vouches for the command.
        too_high = resistance.value > most_mohm and math.isnan(self._noise_pa)
        if resistance.value < least_mohm or too_high:
            return faults.implausible_resistance(resistance.value)
        health = CellHealth(
            now_s, rest_mv, *resistance, 1000 * tau.value, 1000 * tau.error, *bridge,
            max(sweeps.amplitudes_pa, key=abs),
        )  # fmt: skip
        membrane = Membrane(resistance.value, tau.value, float(np.nan_to_num(bridge.value)))
        return PassedTest(health, membrane, self._offset_pa, self._noise_pa)


def _within_limits(settings: Settings, steady: bool) -> tuple[float, float, float]:
    """The width and period of the pulses in s, and their largest amplitude in pA."""
    limits, ni = settings.limits, settings.nidaq
    widths_s = [_WIDTH_S, (limits.steady_s or math.inf) / 2]
    largest_pa = [limits.amplitude_pa or math.inf, abs(settings.protocol.limit_pa) or math.inf]
    period_s = _PERIOD_S
    if not steady:
        widths_s.append(limits.duration_s or math.inf)
        period_s = max(period_s, 1 / (limits.rate_hz or math.inf))
    if ni.command_pa_per_v:
        low_v, high_v = ni.output_range_v
        largest_pa.append(ni.command_pa_per_v * (-low_v if low_v < 0 else high_v))
    if limits.charge_pc:  # for the same charge, a shorter and larger pulse stands out better
        in_window = min(_MOST_SWEEPS, math.ceil(limits.charge_window_s / period_s) + 1)
        charge_pc = limits.charge_pc / in_window / (2 if steady else 1)
        widths_s.append(max(_NARROWEST_S, charge_pc / _USUAL_PA))
        largest_pa.append(charge_pc / min(widths_s))
    return min(widths_s), period_s, min(largest_pa)
