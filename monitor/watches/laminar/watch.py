"""Reduces a probe to about 1 kHz, from which it follows the states and maps the CSD."""

from collections import deque
from itertools import permutations
from pathlib import Path

import numpy as np

from drivers.base import Block, Channel, StreamInfo
from drivers.errors import InputError
from dsp.compiled import Floats
from dsp.detect.flat import FlatMask
from dsp.filters import Decimator
from dsp.laminar.states import STATE_NAMES, STATIC_DOWN, UNKNOWN, UP
from dsp.postponed import Postponed
from monitor.records import Update
from monitor.results.result import Scope
from monitor.settings import Settings
from monitor.watches.base import Break, Watch
from monitor.watches.indicators import IndicatorStage
from monitor.watches.laminar.depth_map import DepthMap
from monitor.watches.laminar.probe import lay_out
from monitor.watches.laminar.records import CsdFrame, LaminarForecast
from monitor.watches.laminar.result import LaminarResult
from monitor.watches.laminar.settings import LaminarSettings
from monitor.watches.laminar.states import LaminarStates
from monitor.watches.updown.watch import DEFAULT_HORIZON_S

_FRAME_TICKS = 5


class LaminarWatch(Watch):
    result_type = LaminarResult
    forecast_type = LaminarForecast
    event_kinds = tuple(STATE_NAMES.values())
    states = event_kinds

    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        if settings.model:
            raise InputError("--model is for the updown watch, and laminar learns. Leave it out.")
        spikes = settings.table(LaminarSettings).spike_times
        if spikes and not info.live and not Path(spikes).exists():  # before a long pass, not after
            raise InputError(f"There is no {spikes}. Check spike_times in [laminar].")
        self._settings = settings.table(LaminarSettings)
        self._probe = probe = lay_out(info, settings)
        self.assumptions = probe.notes
        self.stage = IndicatorStage(info, settings, probe.columns)
        self._horizon_s = settings.horizon_s or DEFAULT_HORIZON_S
        self.settled = {"horizon_s": self._horizon_s}
        self._decimator, self._mapping = Decimator(probe.factor, len(probe.columns)), Postponed()
        self._map = DepthMap(probe, self._settings.find_dead)
        self.restart(0, Break.START)

    def restart(self, start: int, why: Break) -> None:
        if why is Break.START:
            self._follower = LaminarStates(self._probe, self._settings, self._horizon_s)
            self._map.restart()
            self._weights = self._probe.difference(self._map.dead)
        self.stage.restart(start)
        self._decimator.restart(start)
        self._follower.restart(self._decimator.next_output)
        shape = (_FRAME_TICKS * self._follower.tick_bins, len(self._probe.columns))
        self._frame, self._static = np.full(shape, np.nan), False
        self._flat = FlatMask(self._probe.bin_hz)
        self._stimuli: deque[int] = deque()  # the bins in which blanked stretches begin

    def process(self, block: Block) -> Update:
        staged = self.stage.process(block)
        out = staged.update
        starts = sorted(start for start, _ in block.blanked if block.start <= start < block.stop)
        self._stimuli.extend(start // self._probe.factor for start in starts)
        first, bins = self._decimator.next_output, self._decimator.update(staged.clean)
        size = self._follower.tick_bins
        while len(bins):
            while self._stimuli and self._stimuli[0] <= first:
                self.follow_up()
                self._follower.forecaster.disturb(self._stimuli.popleft() // size)
            count = min(size - first % size, self._stimuli[0] - first if self._stimuli else size)
            piece, bins = bins[:count], bins[count:]
            self._take(first, piece, out)
            first += len(piece)
        return out

    def follow_up(self) -> None:
        self._follower.learn()
        self._mapping.finish()

    def warm_up(self) -> None:
        """Run a spare watch over a made-up rhythm."""
        d = np.resize(np.repeat([0.6, -0.3, 0.0], [200, 200, 400]), 4000)
        sites = np.c_[d, -d] + np.random.default_rng(0).normal(0, 0.01, (len(d), 2))
        info = StreamInfo("", 1000.0, (Channel("a", "mV"), Channel("b", "mV")))
        spare = LaminarWatch(info, Settings())
        spare.process(Block(0, sites))
        spare.follow_up()

    def result(self, scope: Scope) -> LaminarResult:
        probe, follower = self._probe, self._follower
        names, counts = {**STATE_NAMES, UNKNOWN: "unknown"}, follower.transitions
        return LaminarResult(
            {name: follower.ticks[state] * follower.tick_s for state, name in names.items()},
            {f"{names[a]}_to_{names[b]}": counts[a, b] for a, b in permutations(STATE_NAMES, 2)},
            follower.direction.backward,
            probe.names[probe.superficial],
            probe.names[probe.deep],
            probe.named(self._map.dead),
            follower.calibration.threshold,
            follower.calibration.baseline,
            probe.unit,
            follower.forecaster.skill(),
            follower.meter.result(),
            scope=scope,
        )

    def _take(self, first: int, bins: Floats, out: Update) -> None:
        self.follow_up()
        d = np.zeros(len(bins))
        for site, weight in self._weights.items():
            d += weight * bins[:, site]
        masked = self._flat.update(d)  # silence is a dropout only where there have been states
        self._follower.update(first, masked if self._follower.ticks[UP] else d, out)
        row = first % len(self._frame)
        self._frame[row : row + len(bins)] = bins
        if (first + len(bins)) % self._follower.tick_bins == 0:
            self._static &= self._follower.tracker.state == STATIC_DOWN
        if row + len(bins) == len(self._frame):
            self._mapping.add(lambda: out.details.append(self._end_frame(first + len(bins))))

    def _end_frame(self, stop: int) -> CsdFrame:
        probe, follower = self._probe, self._follower
        ticks = self._frame.reshape(_FRAME_TICKS, follower.tick_bins, -1).mean(axis=1)
        dead, csd = self._map.dead, self._map.update(ticks, self._static)
        self._static = follower.tracker.state == STATIC_DOWN
        if dead is not self._map.dead and probe.difference(self._map.dead) != self._weights:
            self._weights = probe.difference(self._map.dead)
            follower.recalibrate()
        return CsdFrame(
            (stop - follower.tick_bins * np.arange(_FRAME_TICKS)[::-1]) / probe.bin_hz,
            self._map.levels_um,
            csd.astype(np.float32),
            probe.csd_unit,
            follower.calibration.threshold,
            probe.unit,
            probe.names[probe.superficial],
            probe.names[probe.deep],
            probe.named(self._map.dead),
        )
