"""Gathers during the pass, and then puts the page together.

A change of the analysis settings starts the watch afresh, which divides the recording into parts.
Each part gets a section of its own, which knows only that part's data, settings and results.
"""

from pathlib import Path
from typing import Any

from drivers.base import Block
from monitor.engine import Engine
from monitor.jobs.analyze import REPORT
from monitor.records import Update
from monitor.watches import descriptor_of
from ui.report import changes, plots
from ui.report.page import Page
from ui.report.run import RunOverview
from ui.report.sections.base import Section
from ui.report.sections.markers import MarkersSection
from ui.report.sections.methods import MethodsSection
from ui.report.sections.plain import draw_signal
from ui.report.sections.quality import QualitySection
from ui.report.sections.rig import RigSection
from ui.report.sections.stimulation import StimulationSection

# These follow the watch's own section, and are about the entire input even if changes of settings
# divided it. One with nothing to say adds nothing.
FOR_ANY_WATCH = (MarkersSection, RigSection, StimulationSection, QualitySection)


class HtmlReport:
    def __init__(self, engine: Engine) -> None:
        self._engine, self._kind = engine, descriptor_of(engine.settings.watch).load("section")
        self._begin()

    def _begin(self) -> None:
        self._whole = RunOverview(self._engine)
        self._general = [kind(self._whole) for kind in FOR_ANY_WATCH]
        self._parts = [self._kind(self._whole)]  # the first part is the whole until a change

    def take(self, block: Block, update: Update) -> None:
        if self._engine.watch is not self._parts[-1].run.watch:
            self._begin_part()
        self._whole.take(block, update)
        if len(self._parts) > 1:
            self._parts[-1].run.take(block, update)
        for section in (self._parts[-1], *self._general):
            section.take(block, update)

    def _begin_part(self) -> None:
        if not self._whole.samples:  # changed before the first sample, so nothing is divided
            self._begin()
            return
        if len(self._parts) == 1:
            self._parts[0].run = self._whole.so_far()
        self._parts.append(self._kind(RunOverview(self._engine)))

    def write(self, summary: dict[str, Any], retrospective: Any, out: Path) -> None:
        whole = self._whole
        whole.settings = self._engine.settings  # the last, which a retrospective analysis uses
        whole.finish(summary, retrospective, [section.run for section in self._parts])
        page = Page(summary["source"], whole.description())
        with plots.styled():
            if whole.parts:
                self._write_divided(page)
            else:
                if _has_signal(page, whole):
                    self._parts[0].write(page)
                for section in (*self._general, MethodsSection(whole)):
                    section.write(page)
        page.save(out / REPORT)

    def _write_divided(self, page: Page) -> None:
        changes.describe(page, self._whole)
        if _has_signal(page, self._whole):
            draw_signal(page, self._whole)
            self._kind(self._whole).write_whole(page)
        for section in self._general:
            section.write(page)
        page.add_parts([_page_of_part(section) for section in self._parts])


def _page_of_part(section: Section) -> Page:
    run = section.run
    span = f"from {run.whole.start_s:,.1f} to {run.whole.stop_s:,.1f} s"
    page = Page(f"Part {run.number}, {span}", "", run.number)
    if _has_signal(page, run):
        section.write_part(page)
    MethodsSection(run).write(page)
    return page


def _has_signal(page: Page, run: RunOverview) -> bool:
    """If it has none, that becomes the page's answer."""
    lows = run.whole.outline.extremes(1)[1]
    if plots.known(lows[:, : run.signals]) or plots.known(run.indicators["mean"]):
        return True
    page.answer("There is no result: the signal has no valid sample.")
    return False
