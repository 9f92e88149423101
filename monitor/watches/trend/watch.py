"""Tests each channel's indicators for slowing, and its epochs for a shift."""

import math
from dataclasses import replace

import numpy as np

from drivers.base import Block, StreamInfo
from dsp.trend.slowing import SlowingAlarm
from monitor.channels import chosen_columns
from monitor.records import Event, Update
from monitor.results.result import Scope
from monitor.settings import Settings
from monitor.watches.base import Break, Watch
from monitor.watches.indicators import IndicatorStage
from monitor.watches.trend.epochs import EpochStage
from monitor.watches.trend.records import Slowing
from monitor.watches.trend.result import FEWEST_WINDOWS, TrendResult
from monitor.watches.trend.settings import TrendSettings
from monitor.watches.trend.shifts import ShiftStage
from monitor.watches.trend.spoilt import SpoiltWindows


class TrendWatch(Watch):
    result_type = TrendResult
    has_epochs = True
    event_kinds = ("warning", "shift")

    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        self.stage = stage = IndicatorStage(info, settings, chosen_columns(info, settings.channels))
        self._info, own = info, settings.table(TrendSettings)
        self._shift_db = own.shift_db
        self._epochs = EpochStage(info, own, stage.columns)
        self.settled = {"trend": own.model_copy(update={"epoch_s": self._epochs.epoch_s})}
        self._rows_apart = math.ceil(stage.window / stage.hop)  # so that windows do not overlap
        hours = self._rows_apart * stage.hop / info.rate_hz / 3600
        self._per_window = own.false_alarms_per_hour * hours
        self._windows_per_epoch = round(self._epochs.epoch_s / 3600 / hours)
        self.restart(0, Break.START)

    def restart(self, start: int, why: Break) -> None:
        self.stage.restart(start)
        self._epochs.restart(start)
        self._rows = 0
        if why is Break.START:
            self._alarm = SlowingAlarm(len(self.stage.columns), self._per_window)
            self._warnings: list[Event] = []
            self._peaks = np.full(len(self.stage.columns), np.nan)
            self._varying_windows = np.zeros(len(self.stage.columns), int)
            self._shifts = ShiftStage(self._info, self.stage.columns, self._shift_db)
            self._spoilt = SpoiltWindows(self._info.rate_hz, self.stage.columns)

    def process(self, block: Block) -> Update:
        staged = self.stage.process(block)
        epochs, bands = self._epochs.process(block.start, staged)
        out = replace(staged.update, epochs=epochs) if epochs else staged.update
        spectra = self._shifts.process(bands, out)
        rows = out.indicators
        tested = range(-self._rows % self._rows_apart, len(rows.time_s), self._rows_apart)
        spoilt = self._spoilt.update(block, staged, spectra, [rows.time_s[row] for row in tested])
        for row, left_out in zip(tested, spoilt, strict=True):
            time_s, before = float(rows.time_s[row]), self._alarm.warned
            if left_out.any():  # an artefact is known up to an epoch after it began
                self._alarm.withdraw(left_out, self._windows_per_epoch)
            kept = (rows.variance[row] > 0) & ~left_out
            measures = rows.variance[row], rows.correlation_time_s[row]
            evidence = self._alarm.update(*np.where(kept, measures, np.nan))
            self._varying_windows += kept
            for channel in np.flatnonzero(self._alarm.warned & ~before):
                name, value = rows.channels[channel], float(evidence[channel])
                self._warnings.append(Event(time_s, time_s, "warning", name, value))
                out.events.append(self._warnings[-1])
            self._peaks = np.fmax(self._peaks, evidence)
            out.details.append(Slowing(time_s, evidence, self._alarm.warned))
        self._rows += len(rows.time_s)
        return out

    def warm_up(self) -> None:
        spare = SlowingAlarm(1, 0.001)
        for value in np.arange(16.0):
            spare.update(np.array([value]), np.array([value]))

    def result(self, scope: Scope) -> TrendResult:
        best = int(np.nan_to_num(self._peaks, nan=-np.inf).argmax())
        # The evidence is zero, and not unknown, for a signal that is flat or missing.
        tested = self._varying_windows.max() >= FEWEST_WINDOWS
        return TrendResult(
            float(self._peaks[best]) if tested else math.nan,
            scope.settings.channels[best],
            list(dict.fromkeys(warning.channel for warning in self._warnings)),
            self._warnings[0].time_s if self._warnings else math.nan,
            len(self._warnings),
            list(self._shifts.found),
            self._shifts.tested,
            self._shifts.artefact_share,
            scope=scope,
        )
