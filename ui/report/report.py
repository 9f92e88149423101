"""Gathers during the pass, and then puts the page together."""

from pathlib import Path
from typing import Any

from drivers.base import Block
from monitor.engine import Engine
from monitor.jobs.analyze import REPORT
from monitor.records import Update
from ui.report import plots
from ui.report.page import Page
from ui.report.run import Run
from ui.report.sections import sections_for


class HtmlReport:
    def __init__(self, engine: Engine) -> None:
        self._run = run = Run(engine)
        self._sections = [kind(run) for kind in sections_for(str(engine.settings.watch))]

    def take(self, block: Block, update: Update) -> None:
        self._run.take(block, update)
        for section in self._sections:
            section.take(block, update)

    def write(self, summary: dict[str, Any], retrospective: Any, out: Path) -> None:
        run = self._run
        run.summary, run.retrospective = summary, retrospective
        page = Page(summary["source"], run.description())
        sections, lows = self._sections, run.whole.outline.extremes(1)[1]
        if not (plots.known(lows[:, : run.signals]) or plots.known(run.indicators["mean"])):
            page.answer("There is no result: the signal has no valid sample.")
            sections = sections[1:]  # all but the watch's own
        with plots.styled():
            for section in sections:
                section.write(page)
        page.save(out / REPORT)
