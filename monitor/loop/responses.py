"""Averages the signal around each stimulus, and around each sham."""

from collections import deque

import numpy as np

from drivers.base import Block, StreamInfo
from dsp.compiled import Floats
from dsp.filters import Decimator
from dsp.ring import Overtaken, Ring
from dsp.triggered import TriggeredAverager, phase_at_centre
from monitor.loop.records import Decision, Responses
from monitor.masking import blank

_BEFORE_S, _AFTER_S, _RATE_HZ = 0.25, 0.75, 1000.0
_PHASE_PERIODS = 1.2  # of the band's lower edge, on each side of a stimulus
_PIECE_S, _SPARE_S = 1.0, 3.0
_RAW, _BLANKED = 0, 1


class ResponseStage:
    """Averages one raw channel, artefact and all, less its mean before each stimulus.

    Given a band, it also finds the phase at which each stimulus fell, once that can be known.
    """

    def __init__(self, info: StreamInfo, column: int, band_hz: tuple[float, float] | None) -> None:
        self._column, self._channel, self._band_hz = column, info.channels[column], band_hz
        self._decimator = Decimator(max(1, int(info.rate_hz / _RATE_HZ)), 2)
        self._rate_hz = rate_hz = info.rate_hz / self._decimator.factor
        self._before, self._after, self._piece, self._side = (
            max(1, round(seconds * rate_hz))
            for seconds in (_BEFORE_S, _AFTER_S, _PIECE_S, _PHASE_PERIODS / (band_hz or [1])[0])
        )
        self._ring = Ring(2 * self._side + round(_SPARE_S * rate_hz) + 4, 2)
        self._to_average: deque[tuple[int, str]] = deque()
        self._to_phase: deque[int] = deque()
        self._averagers: dict[str, TriggeredAverager] = {}
        self._phases_rad: deque[float] = deque(maxlen=5000)
        self._next = -1

    def warm_up(self) -> None:
        if self._band_hz:
            phase_at_centre(np.zeros(2 * self._side), self._rate_hz, self._band_hz)

    def update(self, block: Block, decisions: list[Decision], delay_s: float) -> bool:
        """A stimulus lands `delay_s` after its time. Return whether the result has changed."""
        if block.start != self._next:
            self._decimator.restart(block.start)
        if block.sought:
            self._to_average.clear()
            self._to_phase.clear()
        self._next, changed = block.stop, False
        for decision in decisions:
            if decision.outcome in ("fired", "sham", "dry_run"):
                onset = decision.index // self._decimator.factor + round(delay_s * self._rate_hz)
                self._to_average.append((onset, decision.outcome))
                self._to_phase += [onset] if self._band_hz else []
        raw = block.samples[:, self._column].astype(np.float64)
        both = np.column_stack([raw, blank(raw, block.start, block.blanked)])
        first, means = self._decimator.next_output, self._decimator.update(both)
        for row in range(0, len(means), self._piece):
            self._ring.write(first + row, means[row : row + self._piece])
            while self._to_average and self._to_average[0][0] + self._after <= self._ring.end:
                changed |= self._average(*self._to_average.popleft())
            while self._to_phase and self._to_phase[0] + self._side <= self._ring.end:
                changed |= self._phase(self._to_phase.popleft())
        return changed

    def result(self) -> Responses:
        averages = {outcome: averager.result() for outcome, averager in self._averagers.items()}
        return Responses(self._channel.name, self._channel.unit, averages, tuple(self._phases_rad))

    def _sweep(self, start: int, stop: int, column: int) -> Floats:
        try:
            return self._ring.read(start, stop)[:, column]
        except Overtaken:  # too near the start or a long gap
            return np.full(stop - start, np.nan)

    def _average(self, onset: int, outcome: str) -> bool:
        sweep = self._sweep(onset - self._before, onset + self._after, _RAW)
        if not np.isfinite(baseline := sweep[: self._before].mean()):
            return False
        time_s = np.arange(-self._before, self._after) / self._rate_hz
        self._averagers.setdefault(outcome, TriggeredAverager(time_s)).add(sweep - baseline)
        return True

    def _phase(self, onset: int) -> bool:
        assert self._band_hz
        sweep = self._sweep(onset - self._side, onset + self._side, _BLANKED)
        known = np.isfinite(phase_rad := phase_at_centre(sweep, self._rate_hz, self._band_hz))
        self._phases_rad += [phase_rad] if known else []
        return bool(known)
