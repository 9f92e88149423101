"""What is wrong with the data, whichever watch ran."""

from collections import Counter

import numpy as np

from drivers.base import Block
from monitor.records import Update
from monitor.results import words
from monitor.results.result import Result
from ui.report.page import Page
from ui.report.run import RunOverview
from ui.report.sections.base import Section


class QualitySection(Section[Result]):
    def __init__(self, run: RunOverview) -> None:
        super().__init__(run)
        self._clipped: Counter[str] = Counter()
        self._windows = 0
        self._flat, self._unknown = np.zeros((2, len(run.channels)), int)

    def take(self, block: Block, update: Update) -> None:
        self._clipped.update(event.channel for event in update.events if event.kind == "clipped")
        variance = update.indicators.variance
        self._windows += len(variance)
        self._flat += (variance == 0).sum(axis=0)
        self._unknown += np.isnan(variance).sum(axis=0)

    def write(self, page: Page, result: Result) -> None:
        run, summary = self.run, self.run.summary
        for note in summary.notes:
            page.warn(note)
        if lost := summary.lost_samples:
            page.warn(
                f"{words.count(lost, 'sample')} ({words.duration(lost / run.info.rate_hz)}) lost "
                "or not finite. Nothing was joined or filled in across a gap."
            )
        if self._clipped:
            page.warn(
                f"The signal reached the limit of its range "
                f"{words.count(self._clipped.total(), 'time')}, on "
                f"{words.listed([name for name, _ in self._clipped.most_common()])}. "
                "Those samples were left out."
            )
        if names := self._often(self._flat, 0.05):
            page.warn(f"The signal is constant in over 5% of the windows on {names}.")
        expected = summary.events.get("spike") or run.has_current
        if names := self._often(self._unknown, 0.25):
            (page.remarks if expected else page.warnings).append(
                f"Over a quarter of the windows on {names} have no indicators: too much of each "
                "was missing, clipped, or close to a spike or a jump in the current."
            )
        if not page.warnings:
            page.remarks.insert(
                0, "No sample was lost, no clipping was seen, and no channel was flat."
            )
        if pauses := summary.events.get("pause"):
            pieces = "chosen stretches" if summary.settings.stages else "sweeps"
            page.remarks.append(
                f"The recording has {pauses + 1:,} {pieces}. They lie at their true times, and "
                "nothing was joined across a pause."
            )

    def _often(self, windows: np.ndarray, share: float) -> str:
        often = np.flatnonzero(windows > share * self._windows)
        return words.listed([self.run.channels[i].name for i in often])
