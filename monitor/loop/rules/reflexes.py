"""Rules that need only the samples or the time, and so never wait for the watch."""

import math
from collections.abc import Iterator

import numpy as np

from drivers.base import Block
from dsp.compiled import Floats, kernel
from dsp.detect.spikes import SpikeDetector
from monitor.loop.rules.watching import Crossing, Cue
from monitor.settings.loop import TriggerSettings

_AHEAD_S = 0.02  # a time that is known beforehand is asked for this early


@kernel
def _crossings(
    samples: Floats, column: int, sign: float, level: float, back: float, ready: bool
) -> tuple[list[int], bool]:
    rows = []
    for i in range(len(samples)):
        value = sign * samples[i, column]
        if ready and level < value < math.inf:
            rows.append(i)
            ready = False
        elif -math.inf < value <= back:
            ready = True
    return rows, ready


class OnSignal:
    """The raw signal of one channel passes a level."""

    def __init__(self, rule: TriggerSettings, column: int, rate_hz: float) -> None:
        self._column, self._rate_hz, self._levels = column, rate_hz, Crossing(rule)
        for dtype in (np.float64, np.float32):
            list(self(Block(0, np.empty((0, column + 1), dtype))))  # compile now

    def __call__(self, block: Block) -> Iterator[Cue]:
        levels, samples = self._levels, np.ascontiguousarray(block.samples)
        rows, levels.ready = _crossings(
            samples, self._column, levels.sign, levels.level, levels.back, levels.ready
        )
        for row in rows:
            index, value = block.start + row, float(samples[row, self._column])
            yield Cue(index / self._rate_hz, (index + 1) / self._rate_hz, value)


class OnSpike:
    def __init__(self, columns: list[int], rate_hz: float, level_mv: float) -> None:
        self._columns, self._rate_hz, self._next = np.array(columns), rate_hz, -1
        self._detector = SpikeDetector(len(columns), rate_hz, level_mv)

    def __call__(self, block: Block) -> Iterator[Cue]:
        if block.start != self._next:
            self._detector.restart()
        self._next = block.stop
        for row, _ in self._detector.update(block.samples.take(self._columns, axis=1)).tolist():
            index = block.start + row
            yield Cue(index / self._rate_hz, (index + 1) / self._rate_hz)


class AtTimes:
    """Open loop. The times rise; those before the first block are passed over."""

    def __init__(self, times_s: Iterator[float], rate_hz: float, lead_s: float) -> None:
        self._times_s, self._rate_hz, self._lead_s = times_s, rate_hz, lead_s
        self._next_s: float | None = None

    def __call__(self, block: Block) -> Iterator[Cue]:
        now_s = block.stop / self._rate_hz
        if self._next_s is None or block.sought:
            start_s = block.start / self._rate_hz
            self._next_s = next((t for t in self._times_s if t >= start_s), math.inf)
        while self._next_s - self._lead_s < now_s + _AHEAD_S:
            yield Cue(now_s, self._next_s - self._lead_s)
            self._next_s = next(self._times_s, math.inf)


def random_times(rate_hz: float, apart_s: float, random: np.random.Generator) -> Iterator[float]:
    """A Poisson process with a dead time, whose mean rate is `rate_hz`."""
    time_s = 0.0
    while True:
        time_s += apart_s + random.exponential(1 / rate_hz - apart_s)
        yield time_s
