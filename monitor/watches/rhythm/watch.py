"""Feeds one channel to the phase tracker, the envelopes and the spindle detector."""

from typing import ClassVar

import numpy as np

from drivers.base import Block, StreamInfo
from dsp.compiled import Floats
from dsp.filters import Decimator
from dsp.rhythm.bands import band_taps
from dsp.rhythm.live.envelopes import CYCLES, Envelopes
from dsp.rhythm.live.phase import PhaseTracker
from dsp.rhythm.live.spindles import SpindleDetector
from monitor.records import Event, Update
from monitor.results.result import Scope
from monitor.settings import Settings
from monitor.watches.base import Break, Watch
from monitor.watches.indicators import IndicatorStage, hum_canceller
from monitor.watches.rhythm.choices import allowed_band, signal_column
from monitor.watches.rhythm.records import RhythmForecast
from monitor.watches.rhythm.result import RhythmResult
from monitor.watches.rhythm.settings import RhythmSettings
from monitor.watches.rhythm.trigger import OnPhase

_FINE_HZ, _TICK_HZ = 1000.0, 100.0  # the least rates, unless the input is slower


class RhythmWatch(Watch):
    result_type = RhythmResult
    forecast_type = RhythmForecast
    event_kinds = ("spindle",)
    rules: ClassVar = {"phase": OnPhase}

    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        self._info, self._settings = info, settings
        column = signal_column(info, settings)
        self._name = info.channels[column].name
        self.stage = IndicatorStage(info, settings, [column])
        self.phase_band_hz = settings.table(RhythmSettings).slow_hz
        self.notes: list[str] = []

        self._fine = Decimator(max(1, int(info.rate_hz / _FINE_HZ)), 1)
        self._fine_hz = fine_hz = info.rate_hz / self._fine.factor
        self._ticks = Decimator(max(1, int(fine_hz / _TICK_HZ)), 1)
        self._size = self._fine.factor * self._ticks.factor
        self._envelopes = {
            name: Envelopes([band_taps(band, fine_hz, CYCLES)], self._ticks.factor)
            for name in ("spindle", "gamma")
            if (band := allowed_band(name, info.rate_hz, settings, self.notes))
        }
        self._hum = hum_canceller(settings, fine_hz)
        self.restart(0, Break.START)

    def restart(self, start: int, why: Break) -> None:
        if why is Break.START:
            s, tick_s = self._settings.table(RhythmSettings), self._size / self._info.rate_hz
            # A row's time is that of the sample after its tick.
            self._tracker = PhaseTracker(s.slow_hz, tick_s, (tick_s + 1 / self._info.rate_hz) / 2)
            self._detector = SpindleDetector(s.spindle_event_hz, tick_s, s.spindle_threshold)
            self._rows = self._rows_with_phase = self._spindles = 0
        self.stage.restart(start)
        self._fine.restart(start)
        self._ticks.restart(self._fine.next_output)
        for envelope in self._envelopes.values():
            envelope.restart(self._fine.next_output)
        self._tracker.restart()
        self._detector.restart()
        if self._hum:
            self._hum.restart()

    def process(self, block: Block) -> Update:
        staged = self.stage.process(block)
        out = staged.update
        fine, first = self._fine.update(staged.clean.astype(np.float64)), self._ticks.next_output
        levels = self._ticks.update(fine)[:, 0]
        times_s = (first + 1 + np.arange(len(levels))) * self._size / self._info.rate_hz
        rows = np.column_stack([times_s, self._tracker.update(levels), *self._fast(fine, levels)])
        out.forecasts.extend(RhythmForecast(*row) for row in rows.tolist())
        self._rows += len(rows)
        self._rows_with_phase += int(np.isfinite(rows[:, 1]).sum())
        for spindle in self._detector.update(levels):
            known_s, hz = float(times_s[spindle.row]), spindle.frequency_hz
            out.events.append(Event(known_s - spindle.age_s, known_s, "spindle", self._name, hz))
            self._spindles += 1
        return out

    def follow_up(self) -> None:
        self._tracker.training.finish()
        self._detector.learning.finish()

    def warm_up(self) -> None:
        """Run a spare watch until it has trained its filters once."""
        spare = RhythmWatch(StreamInfo("", _TICK_HZ, self._info.channels), Settings())
        spare.process(Block(0, np.random.default_rng(0).random((1000, len(self._info.channels)))))
        spare.follow_up()

    def result(self, scope: Scope) -> RhythmResult:
        tick_s = self._size / self._info.rate_hz
        return RhythmResult(
            self._rows_with_phase * tick_s,
            self._tracker.trained_s,
            self._tracker.skill(),
            self._spindles,
            self._rows and 60 * self._spindles / (self._rows * tick_s),
            {name: envelope.delay / self._fine_hz for name, envelope in self._envelopes.items()},
            self.notes,
            scope=scope,
        )

    def _fast(self, fine: Floats, levels: Floats) -> list[Floats]:
        """The spindle and gamma envelopes. Mains hum lies within the gamma band."""
        inputs = {"spindle": fine, "gamma": self._hum.update(fine) if self._hum else fine}
        return [
            self._envelopes[name].update(samples[:, 0])[:, 0]
            if name in self._envelopes
            else np.full(len(levels), np.nan)
            for name, samples in inputs.items()
        ]
