"""What the test pulses found of the cell, why its current ended each time, and what was changed."""

import json
from collections.abc import Sequence

from drivers.base import Block
from monitor.loop.checks.health import drift_warning
from monitor.loop.records import CellHealth, Decision
from monitor.records import Update
from monitor.results import words
from monitor.results.result import Result
from monitor.results.summary import StimulationChange
from ui.report.page import Page
from ui.report.run import RunOverview
from ui.report.sections.base import Section

_ENDINGS = {"trial_ended": "A trial ended", "stopped": "The {} stopped", "disarmed": "Disarmed"}
_MOST_ROWS, _MOST_UNFOLDED = 500, 12


class RigSection(Section[Result]):
    def __init__(self, run: RunOverview) -> None:
        super().__init__(run)
        self._endings: list[Decision] = []

    def take(self, block: Block, update: Update) -> None:
        if len(self._endings) < _MOST_ROWS:
            self._endings += [d for d in update.decisions if d.outcome in _ENDINGS]

    def write(self, page: Page, result: Result) -> None:
        summary = self.run.summary
        if health := summary.cell_health:
            _list_health(page, health)
            warning = drift_warning(health[0], health[-1])
            if warning and warning not in summary.notes:
                page.warn(warning)
        if self._endings:
            _list_endings(page, self._endings)
        if changes := summary.stimulation_changes:
            _list_changes(page, changes)


def _list_health(page: Page, health: Sequence[CellHealth]) -> None:
    def with_error(value: float, error: float) -> str:
        return f"{words.number(value, '.0f')} ± {words.number(error, '.0f')}"

    rows = [
        [
            f"{one.time_s:,.1f}",
            f"{one.rest_mv:.1f}",
            with_error(one.resistance_mohm, one.resistance_se_mohm),
            with_error(one.tau_ms, one.tau_se_ms),
            with_error(one.bridge_mohm, one.bridge_se_mohm),
        ]
        for one in health[:_MOST_ROWS]
    ]
    header = ["Time (s)", "Rest (mV)", "Input resistance (MΩ)", "Tau (ms)", "Bridge error (MΩ)"]
    caption = "From the test pulses before each trial, hold or arming, ± 1 SE."
    page.table("The cell's health", caption, header, rows, folded=len(rows) > _MOST_UNFOLDED)


def _list_endings(page: Page, endings: list[Decision]) -> None:
    rows = [
        [
            f"{one.time_s:,.2f}",
            _ENDINGS[one.outcome].format(one.rule),
            one.reason,
            f"{one.amplitude:.1f}" if one.unit else "",
        ]
        for one in endings
    ]
    header = ["Time (s)", "What happened", "Why", "Steady current (pA)"]
    caption = "From stimuli.csv, which has the whole audit trail."
    page.table("Why the current ended", caption, header, rows, folded=len(rows) > _MOST_UNFOLDED)


def _list_changes(page: Page, changes: Sequence[StimulationChange]) -> None:
    rows = []
    for change in changes:
        for table, values in change.settings.items():
            named = {table: values}
            if isinstance(values, dict):
                named = {f"{table}.{key}": value for key, value in values.items()}
            for name, value in named.items():
                shown = "its default" if value is None else json.dumps(value, ensure_ascii=False)
                rows.append([f"{change.time_s:,.2f}", name, shown])
    times = words.listed([f"{change.time_s:,.1f}" for change in changes])
    page.warn(f"The stimulation settings were changed during the recording, at {times} s.")
    header = ["Time (s)", "Setting", "New value"]
    page.table("Changes to the stimulation", "Each change disarmed the output.", header, rows)
