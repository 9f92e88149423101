"""The search, which raises the current as the analysis advises, and stops short of a spike.

It probes all the time, with a square wave that only ever takes current away. The wave keeps its
phase on the sample clock, and changes its depth only between the stretches that are analysed.
"""

import math

import numpy as np

from drivers.base import StreamInfo
from drivers.errors import InputError
from dsp.compiled import Floats
from dsp.threshold.evidence import Estimate
from dsp.threshold.wave import BINS, CYCLES
from monitor.loop.drive.protocol import TICK_S, samples_per_tick
from monitor.loop.records import SearchAdvice, SearchSummary
from monitor.records import Update
from monitor.settings import Settings

PROBE_TICKS = 5  # half a cycle of the wave
STRETCH_TICKS = 2 * PROBE_TICKS * CYCLES
QUIET_STRETCHES = 3  # without the wave, they end one search and come before the next
_FIRST_PROBE_PA, _UNADVISED_PROBE_PA = 2.0, 16.0  # which move a cell of 2 GΩ by 4 and 30 mV
_GROWTH = 4.0  # the most, of the probe, from one stretch to the next
_FRESH_S, _LOST_S = 0.5, 5.0  # after advice this old the current may not rise; the search ends
_REASONS = {
    "stopped_short": "it stopped short of a spike",
    "fired": "the cell fired",
    "no_approach": "the cell passed the usual threshold voltages without slowing, as under TTX",
    "no_answer": "the voltage does not answer the probes clearly enough",
    "current_limit": "the current reached protocol.limit_pa",
    "voltage_limit": "the voltage reached protocol.limit_mv",
    "time_limit": "the time reached protocol.search_s",
}
_UNADVISED = "the analysis is held up, or cannot see the probes in the current"


def deepest_probe_pa(settings: Settings) -> float:
    return min(abs(settings.protocol.limit_pa), settings.limits.amplitude_pa or math.inf) / 2


def check_rate(info: StreamInfo) -> None:
    if STRETCH_TICKS * samples_per_tick(info.rate_hz) < BINS:
        least_hz = BINS / STRETCH_TICKS / TICK_S
        raise InputError(f"The search needs {least_hz:g} Hz or more. Sample {info.name} faster.")


class Search:
    """`advise` is called from the analysis, even after the end, and `summary` from any thread.

    `ended` says why the search is over, once it is. What is written is seen `lead` samples later.
    """

    def __init__(self, settings: Settings, rate_hz: float, start: int, lead: int) -> None:
        self.ended, self._outcome = "", "running"
        self._protocol, self._rate_hz, self._lead = settings.protocol, rate_hz, lead
        self._tick = samples_per_tick(rate_hz)
        self._stretch = STRETCH_TICKS * self._tick
        self._first = self._next = start + lead  # the index at which the next sample plays
        self._wave_from = (self._first // self._stretch + QUIET_STRETCHES + 1) * self._stretch
        self._deepest_pa, self._probe_pa = deepest_probe_pa(settings), 0.0
        self._levels_pa = [self._protocol.start_pa]  # of the wave's top, as each tick begins
        self._highest_pa = self._protocol.start_pa
        self._advice: SearchAdvice | None = None
        self._taken: SearchAdvice | None = None
        self._target_pa, self._pa_per_tick = self._protocol.start_pa, 0.0

    @property
    def cut_short(self) -> bool:
        """Whether it ended without an answer."""
        return self._outcome not in ("running", "stopped_short", "fired", "no_approach")

    @property
    def settled(self) -> bool:
        """Whether it has ended, and the analysis has seen its last probe."""
        return bool(self.ended) and (self._advice is None or self._advice.over)

    def current(self, count: int) -> Floats | None:
        advice, level_pa = self._advice, self._levels_pa[-1]
        advised_s = advice.time_s if advice else self._wave_from / self._rate_hz
        age_s = (self._next - self._lead) / self._rate_hz - advised_s
        if advice and advice is not self._taken:
            self._take(advice)
        if age_s > _LOST_S:
            self.stopped(_UNADVISED)
        if (self._next + count - self._first) / self._rate_hz > self._protocol.search_s:
            self._end("time_limit")
        rise_pa = min(self._target_pa - level_pa, self._pa_per_tick if age_s <= _FRESH_S else 0.0)
        next_pa = level_pa + max(rise_pa, -self._pa_per_tick)
        if next_pa > self._protocol.limit_pa:
            self._end("current_limit")
        if self.ended:
            return None
        self._levels_pa.append(next_pa)
        self._next += count
        return np.linspace(level_pa, next_pa, count) - self._wave(self._next - count, self._next)

    def played(self, current_pa: Floats) -> float:
        """Note a tick that the gate let through, and return the highest current so far."""
        self._highest_pa = max(self._highest_pa, float(current_pa.max()))
        return self._highest_pa

    def saw(self, voltage_mv: float, spiked: bool) -> None:
        if spiked:
            self._end("fired")
        elif voltage_mv > self._protocol.limit_mv:
            self._end("voltage_limit")

    def advise(self, update: Update) -> None:
        for detail in update.details:
            own = isinstance(detail, SearchAdvice) and detail.began_s * self._rate_hz > self._first
            if own and not (self._advice and self._advice.over):
                self._advice = detail

    def stopped(self, reason: str) -> None:
        """Something else has ended the search, unless it had ended by itself."""
        if not self.ended:
            self._outcome, self.ended = "interrupted", reason

    def summary(self) -> SearchSummary:
        advice, outcome, reason = self._advice, self._outcome, self.ended
        if advice and advice.status == "spiking" and outcome != "interrupted":
            outcome, reason = "fired", _REASONS["fired"]  # perhaps while the lead was played
        found = advice.estimate if advice else Estimate()
        duration_s = (self._next - self._first) / self._rate_hz
        return SearchSummary(
            outcome, reason, *found.drive, *found.voltage_mv, self._highest_pa, duration_s
        )

    def _take(self, advice: SearchAdvice) -> None:
        self._taken = advice
        if advice.status == "spiking":
            self._end("fired")
        elif advice.over:
            self.stopped(_UNADVISED)
        elif advice.done:
            self._end("no_answer" if advice.status == "collecting" else "stopped_short")
        middle = round(advice.time_s * self._rate_hz) - self._stretch // 2
        then_pa = self._levels_pa[(middle - self._first) // self._tick]
        # Whatever the advice, the cell goes no further at a time than a probe takes it back.
        target_pa = then_pa + min(self._probe_pa, advice.rise_pa)
        self._target_pa = max(self._protocol.start_pa, target_pa)
        self._pa_per_tick = abs(self._target_pa - self._levels_pa[-1]) / STRETCH_TICKS

    def _wave(self, first: int, last: int) -> Floats:
        index, boundary = np.arange(first, last), -(-first // self._stretch) * self._stretch
        depth_pa = np.full(len(index), self._probe_pa)
        if self._wave_from <= boundary < last:
            self._probe_pa = depth_pa[boundary - first :] = self._next_probe_pa(boundary)
        return depth_pa * (index // (PROBE_TICKS * self._tick) % 2 == 0)

    def _next_probe_pa(self, index: int) -> float:
        if self._taken:
            wanted_pa = min(_GROWTH * self._probe_pa, self._taken.probe_pa)
        else:  # a noisy current input may hide the first probes
            seconds = (index - self._wave_from) // (5 * self._stretch)
            wanted_pa = min(_UNADVISED_PROBE_PA, _FIRST_PROBE_PA * 2.0**seconds)
        return min(self._deepest_pa, wanted_pa)

    def _end(self, outcome: str) -> None:
        if outcome != "fired" and self._advice and self._advice.status == "no_approach":
            outcome = "no_approach"
        if not self.ended:
            self._outcome, self.ended = outcome, _REASONS[outcome]
