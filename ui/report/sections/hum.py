"""Mains hum in the watched channels, whichever watch ran."""

import numpy as np

from drivers.base import Block
from dsp.compiled import Floats
from dsp.hum_meter import STRONG_SHARE, HumMeter
from dsp.mains import LOWEST_ALIAS_HZ
from monitor.records import Update
from monitor.results import words
from monitor.results.result import Result
from ui.report.page import Page
from ui.report.run import RunOverview
from ui.report.sections.base import Section

_RATE_HZ = 1000.0


class HumSection(Section[Result]):
    def __init__(self, run: RunOverview) -> None:
        super().__init__(run)
        self._meter, self._stride = HumMeter(), max(1, int(run.info.rate_hz / _RATE_HZ))
        self._columns, self._next, self._count = run.watch.stage.columns, -1, 0
        self._gathered: list[Floats] = []

    def take(self, block: Block, update: Update) -> None:
        if self.run.info.rate_hz < 2 * LOWEST_ALIAS_HZ:
            return
        if block.start != self._next:
            self._gathered, self._count = [], 0
        rate_hz, self._next = self.run.info.rate_hz / self._stride, block.stop
        self._gathered.append(
            block.samples[-block.start % self._stride :: self._stride, self._columns]
        )
        self._count += len(self._gathered[-1])
        if self._count >= (size := round(rate_hz)):
            *seconds, rest = np.split(
                np.concatenate(self._gathered), range(size, self._count + 1, size)
            )
            self._gathered, self._count = [rest], len(rest)
            for second in seconds:
                self._meter.add(second, rate_hz)

    def write(self, page: Page, result: Result) -> None:
        hum = self._meter.result()
        if not hum.share.any():
            return
        worst = int(hum.share.argmax())
        channel, share = self.run.channels[worst], hum.share[worst]
        others = f", the worst of {count} channels" if (count := np.sum(hum.share > 0)) > 1 else ""
        text = (
            f"There is {hum.mains_hz:g} Hz hum on {channel.name}{others}. Its amplitude is "
            f"{hum.amplitude[worst]:.2g} {words.unit(channel.unit)}, and it is {share:.0%} of the "
            f"power above {LOWEST_ALIAS_HZ:g} Hz. "
        )
        if round(self.run.settings.mains_hz or 0) == hum.mains_hz:
            page.remarks.append(text + "It was taken off the indicators.")
        else:
            remedy = f"The indicators include it, unless you set mains_hz = {hum.mains_hz:g}."
            (page.warnings if share > STRONG_SHARE else page.remarks).append(text + remedy)
