"""Feeds one channel to the state follower, and gathers the approaches to its onsets."""

import math
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from drivers.base import Block, StreamInfo
from drivers.errors import InputError
from dsp.compiled import Floats
from dsp.detect.flat import FlatMask
from dsp.filters import Decimator
from dsp.hum import HumCanceller
from dsp.hum_meter import HumMeter
from dsp.overview import Thinned
from dsp.postponed import Postponed
from dsp.ring import Overtaken, Ring
from dsp.updown.approach import LENGTH_S, ApproachAnalysis
from dsp.updown.curvature import CurvatureDetector
from dsp.updown.detector import StateDetector
from dsp.updown.forecaster import Forecaster
from dsp.updown.states import StateChange
from dsp.updown.ticks import Ticker
from monitor.channels import one_signal, require_rate
from monitor.records import Event, Update
from monitor.results.result import Scope
from monitor.settings import Settings
from monitor.watches.base import Break, Watch
from monitor.watches.indicators import IndicatorStage
from monitor.watches.updown import model_file
from monitor.watches.updown.records import UpDownForecast
from monitor.watches.updown.result import UpDownResult
from monitor.watches.updown.settings import UpDownSettings
from monitor.watches.updown.states import UpDownStates

DEFAULT_HORIZON_S = 0.25
_LOWEST_RATE_HZ, _FINE_RATE_HZ = 100.0, 10_000.0
_PIECE_S = 1.0  # a longer block is cut into pieces
_REACH_S = 2.5  # how far back the samples before an onset are kept
_MOST_LENGTHS = 4000  # of Up states, for their median; beyond that, an even sample
_SIGNS = {"auto": 0, "positive": 1, "negative": -1}


class UpDownWatch(Watch):
    result_type = UpDownResult
    forecast_type = UpDownForecast
    event_kinds = ("up", "down", "withdrawn")
    states = ("up", "down", "unknown")

    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        self._rate_hz, self._settings = info.rate_hz, settings.table(UpDownSettings)
        self._column = _signal_column(info, settings)
        self._channel = info.channels[self._column]
        self.stage = IndicatorStage(info, settings, [self._column])
        self._frozen, self._horizon_s = None, settings.horizon_s or DEFAULT_HORIZON_S
        if settings.model:
            self._frozen, self._horizon_s = model_file.load(Path(settings.model))
            if settings.horizon_s not in (None, self._horizon_s):
                raise InputError(
                    f"The model forecasts {self._horizon_s:g} s ahead, not {settings.horizon_s:g}. "
                    "Leave --horizon out."
                )
        self.settled = {"horizon_s": self._horizon_s}

        self._ticker = Ticker(info.rate_hz)
        self._fine = Decimator(max(1, int(info.rate_hz / _FINE_RATE_HZ)), 1)
        self._fine_hz = info.rate_hz / self._fine.factor
        self._hum = HumCanceller(self._fine_hz)
        self._ring = Ring(round((2 * _PIECE_S + _REACH_S) * self._fine_hz), 1)
        self._reporting, self._curvature = Postponed(), None
        if self._settings.method == "curvature":
            self._curvature = CurvatureDetector(self._fine_hz)
        self.restart(0, Break.START)

    def restart(self, start: int, why: Break) -> None:
        tick_s, s = self._ticker.size / self._rate_hz, self._settings
        if why is Break.START:
            detector = StateDetector(
                tick_s, s.shortest_up_s, _SIGNS[s.polarity], self._channel.unit == "mV"
            )
            self._follower = UpDownStates(
                tick_s, detector, Forecaster(tick_s, self._horizon_s, self._frozen)
            )
            self._approach = ApproachAnalysis(self._fine_hz, s.taper)
            self._hum_left = HumMeter()
            self._ticks_in = dict.fromkeys(self.states, 0)
            self._up_lengths_s: Thinned[float] = Thinned(_MOST_LENGTHS)
        for part in (self.stage, self._ticker, self._fine):
            part.restart(start)
        self._hum.restart()
        self._metered_to = self._fine.next_output + round(self._fine_hz)  # once hum is caught
        self._follower.restart(self._ticker.next_tick)
        self._curvature_onsets: deque[Event] = deque(maxlen=32)
        self._stimuli: deque[int] = deque()
        self._flat = FlatMask(self._rate_hz)
        self._before_onset: list[Floats] = []  # the approach, until its Up state is over
        if self._curvature:
            self._curvature.restart()

    def process(self, block: Block) -> Update:
        staged = self.stage.process(block)
        out = staged.update
        samples = self._flat.update(staged.clean[:, 0].astype(np.float64))
        self._stimuli += [start for start, _ in block.blanked if start >= block.start]
        piece = math.ceil(_PIECE_S * self._rate_hz)
        for first in range(0, len(samples), piece):
            self._take(samples[first : first + piece], out)
        return out

    def follow_up(self) -> None:
        self._follower.learn()
        self._reporting.finish()

    def warm_up(self) -> None:
        """Run a spare watch over a made-up rhythm."""
        time_s = np.arange(1500) / 100
        rhythm = 1.0 * (time_s % 1 > 0.6) + np.random.default_rng(0).normal(0, 0.02, len(time_s))
        spare = UpDownWatch(StreamInfo("", 100.0, (self._channel,)), Settings())
        spare.process(Block(0, rhythm[:, None]))
        spare.follow_up()

    def result(self, scope: Scope) -> UpDownResult:
        levels, tick_s = self._follower.detector.levels, self._ticker.size / self._rate_hz
        lengths_s = [length_s for length_s in self._up_lengths_s.items if length_s > 0]
        return UpDownResult(
            float(np.median(lengths_s)) if lengths_s else math.nan,
            {state: ticks * tick_s for state, ticks in self._ticks_in.items()},
            None if levels is None else "positive" if levels.sign > 0 else "negative",
            None if levels is None else levels.height,
            self._follower.forecaster.skill(),
            self._approach.result(),
            self._follower.meter.result(),
            float(self._hum_left.result().share[0]),
            scope=scope,
        )

    def files(self) -> dict[str, Any]:
        model = self._follower.forecaster.model
        return {"model.json": model_file.as_json(model, self._horizon_s)} if model.onsets else {}

    def _take(self, samples: Floats, out: Update) -> None:
        first_fine, fine = self._fine.next_output, self._fine.update(samples[:, None])
        fine = self._hum.update(fine)
        self._ring.write(first_fine, fine)
        while (stop := self._metered_to + round(self._fine_hz)) <= self._fine.next_output:
            second = self._ring.read(self._metered_to, stop)
            self._reporting.add(self._hum_left.add, second, self._fine_hz)
            self._metered_to = stop
        if self._curvature:
            for row in self._curvature.update(fine[:, 0]):
                known_s = (first_fine + row + 1) / self._fine_hz
                time_s = (first_fine + row - self._curvature.delay) / self._fine_hz
                self._curvature_onsets.append(Event(time_s, known_s, "up", self._channel.name))
                out.events.append(self._curvature_onsets[-1])

        first_tick, size = self._ticker.next_tick, self._ticker.size
        ticks = zip(self._ticker.update(samples).tolist(), self._ticker.parts, strict=True)
        for tick, ((level, fast_power), parts) in enumerate(ticks, first_tick):
            now_s = (tick + 1) * size / self._rate_hz
            self._reporting.finish()
            while self._stimuli and self._stimuli[0] < (tick + 1) * size:
                self._follower.forecaster.disturb(self._stimuli.popleft() // size)
            evoked = self._follower.forecaster.disturbed
            turns, state, columns = self._follower.update(tick, level, fast_power, parts)
            self._ticks_in[state] += 1
            out.forecasts.append(UpDownForecast(now_s, state, **columns))
            for turn, lasted_s in turns:
                self._turned(turn, lasted_s, now_s, evoked, out)

    def _turned(
        self, turn: StateChange, lasted_s: float, now_s: float, evoked: bool, out: Update
    ) -> None:
        time_s = (turn.tick - turn.withdrawn) * self._ticker.size / self._rate_hz
        kind = "up" if turn.up else "withdrawn" if turn.withdrawn else "down"
        if not self._curvature:
            value = now_s - time_s if turn.withdrawn else lasted_s
            out.events.append(Event(time_s, now_s, kind, self._channel.name, value))
            self._up_lengths_s.extend([lasted_s] if kind == "down" else [])
        held, self._before_onset = self._before_onset, []
        if kind == "down":
            self._reporting.add(self._report_state, held, out)
        usable = lasted_s > LENGTH_S + 0.1 and now_s - time_s < _REACH_S - LENGTH_S
        if turn.up and usable and not evoked:
            for onset_s in self._onset_near(time_s, now_s):
                stop = round(onset_s * self._fine_hz)
                with suppress(Overtaken):  # the onset came too soon after the start
                    self._before_onset = [self._ring.read(stop - self._approach.length, stop)[:, 0]]

    def _onset_near(self, foot_s: float, now_s: float) -> list[float]:
        """The paper's detector also fires on bends that lead nowhere, which its authors ruled out
        by eye. Here an onset of that detector counts only if an Up state followed."""
        if not self._curvature:
            return [foot_s]
        return [
            e.time_s
            for e in self._curvature_onsets
            if e.time_s > foot_s - 0.05 and e.known_s < now_s
        ][:1]

    def _report_state(self, approaches: list[Floats], out: Update) -> None:
        out.details.append(self._follower.forecaster.skill())
        for before in approaches:
            self._gather(before, out)

    def _gather(self, before: Floats, out: Update) -> None:
        if np.isfinite(before).all():
            self._approach.add(before)
            count = self._approach.count
            if count % (1 + count // 50) == 0:
                out.details.extend(
                    filter(None, [self._approach.result(), self._follower.meter.result()])
                )


def _signal_column(info: StreamInfo, settings: Settings) -> int:
    """The chosen channel, else the first voltage, else the first that is no current."""
    column = one_signal(info, settings.channels, "updown")
    require_rate(info, _LOWEST_RATE_HZ, "updown")
    if settings.table(UpDownSettings).method == "curvature" and info.channels[column].unit != "mV":
        raise InputError(
            "The curvature method's threshold is in mV/s², so it needs a membrane potential. "
            "Give --units, or use the default method."
        )
    return column
