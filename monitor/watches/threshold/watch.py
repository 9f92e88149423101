"""Turns blocks into the ticks, spikes, probes and steps that the cell is followed by."""

import math
from collections import deque

import numpy as np

from drivers.base import Block, Channel, StreamInfo
from drivers.errors import InputError
from dsp.compiled import Floats
from dsp.detect import edges
from dsp.detect.spikes import LONGEST_SPIKE_S
from dsp.detect.steps import StepDetector
from dsp.filters import Decimator
from monitor.channels import chosen_columns, require_current_clamp
from monitor.masking import SampleMask, blank
from monitor.records import Event, Update
from monitor.results.result import Scope
from monitor.settings import Settings
from monitor.watches.base import Break, Watch
from monitor.watches.firing import CURRENT_CLAMP, VOLTAGE_CLAMP, Spike
from monitor.watches.indicators import IndicatorStage
from monitor.watches.threshold.cell import CellFollower
from monitor.watches.threshold.probes import ProbeAnalysis, needed_s
from monitor.watches.threshold.recent import LONGEST_BLOCK_S, RecentSignals
from monitor.watches.threshold.records import ThresholdForecast
from monitor.watches.threshold.result import ThresholdResult
from monitor.watches.threshold.settings import ThresholdSettings
from monitor.watches.threshold.steps import LONGEST_STEP_S, StepAnalysis

_TICK_S = 0.01
_STEP_SIDE_S = 0.5
_RESPONSE_S = 0.15  # the voltage after an edge is no part of the current-voltage curve
_POSSIBLE_MV = 200.0
_CLAMP_MODES = (VOLTAGE_CLAMP, CURRENT_CLAMP)


class ThresholdWatch(Watch):
    """Everything is decided at the ends of ticks, which lie at fixed sample indices.

    A tick is used one tick late, by when any upstroke or edge that began in it has been seen.
    """

    result_type = ThresholdResult
    forecast_type = ThresholdForecast
    event_kinds = ("warning", "probe", "step")
    states = ("collecting", "forecast", "spiking", "no_approach")

    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        self._info, self._rate_hz = info, info.rate_hz
        self._column = _voltage_column(info, settings)
        self.stage = IndicatorStage(info, settings, [self._column])
        current = self.stage.current_column
        self._current_mask = None if current is None else SampleMask(info, [current])
        self._tick = max(1, round(_TICK_S * info.rate_hz))
        self._ticks = Decimator(self._tick, 2)
        self._small_steps = StepDetector(max(4, round(_STEP_SIDE_S * info.rate_hz / self._tick)))
        current_name = "" if current is None else info.channels[current].name
        self._own = settings.table(ThresholdSettings)
        self._recent = RecentSignals(info.rate_hz, max(needed_s(self._own), LONGEST_STEP_S + 1))
        self._prober = ProbeAnalysis(self._recent, self._own, self.stage.lag, current_name)
        self._steps = StepAnalysis(self._recent, self._tick, settings.spike_level_mv)
        self.restart(0, Break.START)

    def restart(self, start: int, why: Break) -> None:
        if why is Break.START:
            self._first_spike: Event | None = None
            name, tick_s = self._info.channels[self._column].name, self._tick / self._rate_hz
            known = self.stage.current_column is not None
            self._cell = CellFollower(self._own, name, self._recent, tick_s, known)
        else:
            end = self._recent.end
            self._tell_cell(self._known_spikes(end), self._steps.in_step, end)
            self._cell.interrupt(self._steps.unfinished(), pause=why is Break.PAUSE)
        self._cell.search.restart()
        for part in (self.stage, self._ticks, self._prober, self._recent):
            part.restart(start)
        self._small_steps.restart()
        self._steps.restart(keep_holding=why is Break.LOSS)
        self._clamped = self.stage.clamped
        self._modes: deque[Event] = deque()
        self._spikes: deque[Spike] = deque()
        self._upstrokes: deque[int] = deque()
        self._last_upstroke = -math.inf
        self._edges: deque[int] = deque()
        self._last_edges: deque[int] = deque(maxlen=4)  # the latest first
        self._held = [math.nan, math.nan]

    def process(self, block: Block) -> Update:
        staged = self.stage.process(block)
        out = staged.update
        if staged.spikes and not self._first_spike:
            self._first_spike = next(event for event in out.events if event.kind == "spike")
        self._spikes += staged.spikes
        self._upstrokes += [index for index, _ in staged.upstrokes]
        self._edges += staged.edges
        self._modes += [event for event in out.events if event.kind in _CLAMP_MODES]
        longest = math.ceil(LONGEST_BLOCK_S * self._rate_hz)
        both = self._voltage_and_current(block, staged.clean[:, 0])
        for first in range(0, len(block.samples), longest):
            samples = both[first : first + longest]
            self._recent.store(block.start + first, samples)
            self._cell.search.store(block.start + first, samples)
            first_tick = self._ticks.next_output
            for tick, means in enumerate(self._ticks.update(samples).tolist(), first_tick):
                self._on_tick((tick + 1) * self._tick, means, out)
        return out

    def warm_up(self) -> None:
        """Take a spare watch up a made-up probed ramp, with a response that rings."""
        channels = (Channel("V", "mV"), Channel("I", "pA"))
        time_s = np.arange(8000) / 1000
        since_probe_s = (time_s - 0.9) % 1.0
        response = np.exp(-40 * since_probe_s) * np.cos(150 * since_probe_s * (time_s > 6))
        noise = np.random.default_rng(0).normal(0, 0.05, len(time_s))
        voltage = (
            -70 + 2 * time_s + 3 * response + noise + 0.1 * np.sin(150 * time_s) * (time_s > 6)
        )
        current = 10 * time_s + 50 * (since_probe_s > 0.995)
        spare = ThresholdWatch(StreamInfo("", 1000.0, channels), Settings())
        spare.process(Block(0, np.column_stack([voltage, current])))

    def result(self, scope: Scope) -> ThresholdResult:
        return self._cell.result(scope, self._first_spike, self._steps.unfinished())

    def _voltage_and_current(self, block: Block, voltage_mv: Floats) -> Floats:
        """With NaN for what is clipped, impossible or not recorded."""
        out = np.full((len(voltage_mv), 2), np.nan)
        np.copyto(out[:, 0], voltage_mv, where=np.abs(voltage_mv) < _POSSIBLE_MV)
        if self._current_mask:  # the rig's test pulses are no part of the experiment
            current_pa = self._current_mask.mask_faults(block).samples[:, 0]
            out[:, 1] = blank(current_pa, block.start, block.test_pulses)
        return out

    def _on_tick(self, now: int, means: list[float], out: Update) -> None:
        prober, cell, rate_hz = self._prober, self._cell, self._rate_hz
        while self._edges and self._edges[0] < now:
            self._last_edges.appendleft(self._edges.popleft())
            if not cell.search.running:
                prober.saw_edge(self._last_edges[0])
        while self._upstrokes and self._upstrokes[0] < now:
            self._last_upstroke = upstroke = self._upstrokes.popleft()
            prober.saw_spike(upstroke)
        while self._modes and round(self._modes[0].known_s * rate_hz) <= now:
            self._clamped = self._modes.popleft().kind == VOLTAGE_CLAMP
        spikes, was_in_step = self._known_spikes(now), self._steps.in_step
        if self._follow_search(now, spikes, out):
            return
        step = self._steps.advance(now, means[1])
        self._tell_cell(spikes, was_in_step or self._steps.in_step, now)

        (voltage_mv, current_pa), self._held = self._held, means
        since_edge_s = (self._since_edge(now) - 2 * self._tick) / rate_hz
        spiked = now - self._last_upstroke <= LONGEST_SPIKE_S * rate_hz
        if spiked or since_edge_s < _RESPONSE_S:
            voltage_mv = math.nan
        if spiked or since_edge_s < edges.LONGEST_PROBE_S:
            current_pa = math.nan

        events, measurements = prober.advance(now)
        if self.stage.current_column is not None:
            for _, row, size_pa in self._small_steps.update(np.array([current_pa])).tolist():
                events += prober.saw_small_step(now + (round(row) - 2) * self._tick, size_pa, now)
        if self._clamped:
            cell.tick_in_voltage_clamp(now / rate_hz, out)
            return
        out.events.extend(events)
        for event in events:
            cell.rising.saw_edge(event)
        for measurement in measurements:
            cell.measured(measurement, out)
        if step:
            cell.stepped(step, now / rate_hz)
        cell.tick(now / rate_hz, voltage_mv, current_pa, self._steps.in_step, out)

    def _follow_search(self, now: int, spikes: list[int], out: Update) -> bool:
        """Whether a search takes this tick. Its wave is neither probes nor steps."""
        spikes_s = [index / self._rate_hz for index in spikes]
        if not self._cell.searched(now, spikes_s, out):
            return False
        self._prober.saw_disturbance(now - self._tick, now)
        self._prober.advance(now)  # which must keep up with the samples
        self._steps.restart(keep_holding=False)
        self._small_steps.restart()
        self._held = [math.nan, math.nan]
        return True

    def _known_spikes(self, now: int) -> list[int]:
        """The spikes that have become known before `now`, which the steps are told of."""
        known = []
        while self._spikes and self._spikes[0].known <= now:
            known.append(self._spikes.popleft().at)
            self._steps.saw_spike(known[-1])
        return known

    def _tell_cell(self, spikes: list[int], in_step: bool, now: int) -> None:
        for spike in spikes:
            times_s = (index / self._rate_hz for index in (spike, self._since_edge(spike), now))
            self._cell.spiked(*times_s, in_step=in_step)

    def _since_edge(self, index: int) -> float:
        """An edge that came after a spike's upstroke did not set it off."""
        return index - next((edge for edge in self._last_edges if edge <= index), -math.inf)


def _voltage_column(info: StreamInfo, settings: Settings) -> int:
    require_current_clamp(info, settings.channels, "threshold")
    columns = chosen_columns(info, settings.channels)
    if len(settings.channels) > 1:
        raise InputError("The threshold watch follows one cell. Give one --channel.")
    for column in columns:
        if info.channels[column].unit == "mV":
            return column
    found = ", ".join(
        f"{info.channels[c].name}: {info.channels[c].unit or 'no unit'}" for c in columns[:4]
    )
    raise InputError(
        f"The threshold watch needs a voltage, and {info.name} offers none ({found}). "
        "State the units with --units mV,pA, or choose another --channel."
    )
