"""Turns d(t) into states, events and forecasts."""

import math
from collections import Counter

import numpy as np

from dsp.compiled import Floats
from dsp.hum import HumCanceller
from dsp.laminar.calibration import ARTEFACT_HEIGHTS, Calibration
from dsp.laminar.direction import Direction
from dsp.laminar.states import (
    STATE_NAMES,
    STATIC_DOWN,
    UNKNOWN,
    UP,
    ThreeStateTracker,
)
from dsp.postponed import Postponed
from dsp.updown.features import Features
from dsp.updown.forecaster import Chances, Forecaster
from dsp.updown.slowing import DownIndicators, DownMeter
from dsp.updown.ticks import Ticker
from monitor.records import Event, Update
from monitor.watches.laminar.probe import Probe
from monitor.watches.laminar.records import LaminarForecast
from monitor.watches.laminar.result import BACKWARD
from monitor.watches.laminar.settings import LaminarSettings
from monitor.watches.updown.records import down_columns

_BRIDGE_S = 0.1  # the state is unknown after a longer run of missing ticks
_ADDED_FEATURES = 3


class LaminarStates:
    """Follows the state in d(t). Each call takes bins that reach no further than a tick's end."""

    def __init__(self, probe: Probe, settings: LaminarSettings, horizon_s: float) -> None:
        self._probe, self._settings = probe, settings
        self._ticker, self.tracker = Ticker(probe.bin_hz), ThreeStateTracker(1 / probe.bin_hz)
        self.tick_bins, self.tick_s = self._ticker.size, self._ticker.size / probe.bin_hz
        self.forecaster = Forecaster(self.tick_s, horizon_s, added=_ADDED_FEATURES)
        self._features = Features(self.tick_s, horizon_s)
        self.meter = DownMeter(self.tick_s)
        self.direction, self._warned = Direction(self.tick_s), False
        self._down_level, self._learning = 0.0, Postponed()
        self.ticks: Counter[int] = Counter()
        self.transitions: Counter[tuple[int, int]] = Counter()
        self.recalibrate()
        self.restart(0)

    def recalibrate(self) -> None:
        """d(t) is now made of other sites, with other offsets."""
        own, usual = self._settings, self._probe.usual_threshold
        self.calibration = Calibration(self.tick_s, own.threshold, usual, own.amplifier_highpass_hz)
        self._lose_track()

    def restart(self, first: int) -> None:
        self._ticker.restart(first)
        self._hum, self._missing = HumCanceller(self._probe.bin_hz), 0
        self._lose_track()

    def update(self, first: int, d: Floats, out: Update) -> None:
        self.learn()
        calibration = self.calibration
        baseline, reach = calibration.baseline, ARTEFACT_HEIGHTS * calibration.height
        # An artefact is no state, and must not set the hum cancellers ringing.
        artefact = np.abs(d - baseline) > reach
        d = np.where(artefact, baseline + np.sign(d - baseline) * reach, d)
        scaled = (
            self._hum.update(np.where(artefact, np.nan, d)) - baseline
        ) / calibration.threshold
        for turn in self.tracker.update(first, scaled):
            self._turned(*turn, out)
        for level, fast_power in self._ticker.update(d).tolist():
            self._tick(self._ticker.next_tick - 1, level, fast_power, out)

    def learn(self) -> None:
        """Do now what would otherwise hold up the next bins."""
        self._learning.finish()
        self.forecaster.learn()

    def _lose_track(self) -> None:
        self._forget_state()
        self.calibration.interrupt()
        self.direction.interrupt()
        self._level = math.nan

    def _forget_state(self) -> None:
        self.tracker.restart()
        self.forecaster.interrupt()
        self.meter.interrupt()
        self._began_s = self._up_ended_s = math.nan

    def _turned(self, old: int, new: int, began: int, known: int, out: Update) -> None:
        self.learn()
        bin_hz, deep = self._probe.bin_hz, self._probe.names[self._probe.deep]
        time_s = began / bin_hz
        lasted_s, self._began_s = time_s - self._began_s, time_s
        out.events.append(Event(time_s, (known + 1) / bin_hz, STATE_NAMES[new], deep, lasted_s))
        self.transitions[old, new] += 1
        if new == UP:
            if time_s > self._up_ended_s:
                self._features.ended_down(time_s - self._up_ended_s, self._down_level)
            if not self.forecaster.disturbed:
                self.meter.add(self.meter.course(began // self.tick_bins))
            self.forecaster.onset(began // self.tick_bins)
            self.forecaster.confirm(known // self.tick_bins)
            self._learning.add(lambda: out.details.append(self.forecaster.skill()))
        elif old == UP:
            self._up_ended_s = time_s
            if lasted_s > 0:
                self._features.ended_up(lasted_s)

    def _tick(self, tick: int, level: float, fast_power: float, out: Update) -> None:
        self._missing = self._missing + 1 if math.isnan(level) else 0
        if self._missing * self.tick_s > _BRIDGE_S:
            self._lose_track()
        self._level = self._level if self._missing else level
        d = level - self.calibration.baseline
        if abs(d) > 0.9 * ARTEFACT_HEIGHTS * self.calibration.height:
            self._forget_state()
        state = self.tracker.state
        if not math.isnan(self._level):
            self._learning.add(self._calibrate, self._level, out)
        self.ticks[state] += 1
        if state != UNKNOWN:
            now_s = (tick + 1) * self.tick_bins / self._probe.bin_hz
            chances = Chances() if math.isnan(d) else self._forecast(tick, now_s, d, fast_power)
            rise = math.nan if state == UP else d / self.calibration.height
            columns = down_columns(chances, rise, self._measure(tick))
            out.forecasts.append(
                LaminarForecast(now_s, STATE_NAMES[state], difference=d, **columns)
            )

    def _calibrate(self, level: float, out: Update) -> None:
        self.calibration.add(level)
        self.direction.add(level)
        if self.direction.backward and not self._warned:
            out.alarms.append(BACKWARD)
            self._warned = True

    def _measure(self, tick: int) -> DownIndicators:
        """Dynamic Down is a wave of its own, so only Static Down is measured."""
        if self.tracker.state != STATIC_DOWN:
            self.meter.interrupt()
            return DownIndicators()
        return self.meter.update(tick, self._ticker.parts[-1], self.calibration.height)

    def _forecast(self, tick: int, now_s: float, d: float, fast_power: float) -> Chances:
        state, height = self.tracker.state, self.calibration.height
        self._features.add(d, fast_power, state == UP)
        if state == UP or math.isnan(self._up_ended_s):
            return Chances()
        if not self.tracker.may_be_onset:
            self._down_level = d
        static = state == STATIC_DOWN
        which_down = (static, static * min(now_s - self._began_s, 0.5), min(0.0, d / height))
        features = self._features.describe(height, now_s - self._up_ended_s)
        return self.forecaster.forecast(
            tick, np.concatenate([features, which_down]), self.tracker.may_be_onset
        )
