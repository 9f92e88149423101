"""Recognises a search for the threshold in the current, live or on replay, and follows it."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from dsp.compiled import Floats
from dsp.robust import median
from dsp.threshold.pace import Pace
from dsp.threshold.wave import BINS, WaveStretch, stretch_of
from monitor.loop.drive.protocol import samples_per_tick
from monitor.loop.drive.search import QUIET_STRETCHES, STRETCH_TICKS
from monitor.loop.records import SearchAdvice
from monitor.records import Update
from monitor.watches.threshold.methods import prior_of
from monitor.watches.threshold.records import (
    SearchRate,
    SearchResult,
    ThresholdForecast,
    TrialResult,
)
from monitor.watches.threshold.settings import ThresholdSettings

_SAME_CURRENT_PA = 2.0
_RATES_AVERAGED = 5


class SearchFollower:
    """`store` takes samples in blocks of any size, and `advance` is called at each tick after it.

    `advice` has the status and the estimate of the search that is running. That of one which is
    over stays in force until the cell fires or gets another current. Otherwise it is None.
    """

    def __init__(self, settings: ThresholdSettings, rate_hz: float) -> None:
        prior = prior_of(settings)
        self._prior, self._rate_hz = (prior.centre_mv, prior.spread_mv), rate_hz
        self._length = STRETCH_TICKS * samples_per_tick(rate_hz)
        self._samples = np.empty((self._length, 2))
        self._unused: deque[tuple[int, WaveStretch | float]] = deque()  # by the index of their end
        self._pace: Pace | None = None
        self._misses, self._after_pa = 0, math.nan
        self._rates_per_s: list[float] = []
        self._finished = False
        self.advice: SearchAdvice | None = None
        self.restart()

    @property
    def running(self) -> bool:
        return self._pace is not None

    def restart(self) -> None:
        """The next samples do not follow on from the last, which ends a search."""
        self._samples[:] = np.nan
        self._unused.clear()
        self._broken = self._pace is not None

    def store(self, start: int, samples: Floats) -> None:
        """Rows of voltage in mV and current in pA from index `start`, with NaN where unknown."""
        while len(samples) and self._length >= BINS:
            place = start % self._length
            count = min(len(samples), self._length - place)
            self._samples[place : place + count] = samples[:count]
            start, samples = start + count, samples[count:]
            if place + count == self._length:
                stretch = stretch_of(self._samples, self._rate_hz)
                self._unused.append((start, stretch or float(self._samples[:, 1].mean())))

    def advance(self, now: int, spiked: bool, out: Update) -> None:
        """Use the samples before index `now`. New advice goes to the loop, among the details."""
        before, now_s = self.advice, now / self._rate_hz
        if self._pace and self.advice and spiked:
            self.advice = replace(self.advice, status="spiking", estimate=self._pace.fired())
            self._finish(now_s)
        elif self._broken:
            self._finish(now_s)
        elif spiked or (before and before.status == "spiking"):
            self.advice = None
        while self._unused and self._unused[0][0] <= now:
            stop, seen = self._unused.popleft()
            if not isinstance(seen, WaveStretch):
                self._missed(stop / self._rate_hz, seen)
            elif not spiked:
                self._take(stop / self._rate_hz, seen, out)
        if self.advice and self.advice is not before:
            out.details.append(self.advice)

    def row(self, now_s: float, number: int) -> ThresholdForecast:
        assert self.advice
        status, found = self.advice.status, self.advice.estimate
        if status != "forecast":
            return ThresholdForecast(now_s, status, trial=number)
        figures = *found.drive, *found.voltage_mv
        return ThresholdForecast(now_s, status, *figures, data_share=found.data_share, trial=number)

    def result(self, number: int, spike_s: float = math.nan) -> TrialResult:
        """The search that is running or has just ended, as a trial."""
        assert self.advice
        advice, found, rates = self.advice, self.advice.estimate, self._rates_per_s
        status = found.status if advice.status == "spiking" else advice.status
        figures = (*found.drive, *found.voltage_mv) if status == "forecast" else ()
        last = ThresholdForecast(advice.time_s, status, *figures)
        last = replace(last, data_share=found.data_share, trial=number)
        ends = median(rates[:_RATES_AVERAGED]), median(rates[-_RATES_AVERAGED:])
        return replace(
            TrialResult(number, advice.began_s, spike_s, math.nan, math.nan, math.nan),
            protocol="search",
            evidence=list(found.evidence),
            search=SearchResult(last, self._finished, *ends),
        )

    def _take(self, time_s: float, stretch: WaveStretch, out: Update) -> None:
        began_s = self.advice.began_s if self._pace and self.advice else time_s
        if not self._pace:
            self._pace, self._rates_per_s, self._finished = Pace(*self._prior), [], False
        self.advice, self._misses = SearchAdvice(time_s, began_s, *self._pace.take(stretch)), 0
        self._finished |= self.advice.done
        if math.isfinite((rate := self._pace.rate)[0]):
            self._rates_per_s.append(rate[0])
            where = time_s, stretch.voltage_mv, stretch.current_pa
            out.details.append(SearchRate(*where, *rate, self.advice.estimate))

    def _missed(self, time_s: float, current_pa: float) -> None:
        self._misses += 1
        if self._pace and self._misses == QUIET_STRETCHES:
            self._finish(time_s)
        if not self._pace and abs(current_pa - self._after_pa) > _SAME_CURRENT_PA:
            self.advice = None
        if not self._pace and math.isnan(self._after_pa):
            self._after_pa = current_pa

    def _finish(self, time_s: float) -> None:
        assert self.advice
        self.advice = replace(self.advice, time_s=time_s, rise_pa=0.0, over=True)
        self._pace, self._broken, self._after_pa = None, False, math.nan
