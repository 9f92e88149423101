"""Live status in a terminal."""

import shutil
import sys
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from tqdm import tqdm

from monitor.engine import Engine
from monitor.live.commands import Command
from monitor.live.reports import NO_SIGNAL, Report
from monitor.live.run import LiveRun
from monitor.live.signals import on_signals
from monitor.loop.records import EVENT_KINDS
from monitor.output import OutputFolder, json_ready
from monitor.settings import Settings
from ui import text


def print_summary(summary: dict[str, Any], already_said: Sequence[str] = ()) -> None:
    tqdm.write("\n".join(text.summary_lines(summary)))
    _note(note for note in summary["notes"] if note not in already_said)


def _note(notes: Iterable[str]) -> None:
    for note in notes:
        tqdm.write(f"Note: {note}", sys.stderr)


class _StatusLine:
    """Rewritten in place on a terminal; a line a second in a file or a pipe."""

    def __init__(self, engine: Engine) -> None:
        self._rate_hz = engine.info.rate_hz
        self._unit = engine.info.channels[engine.watch.stage.columns[0]].unit
        self._state, self._due = "collecting", 0.0
        self._forecasts = engine.watch.forecast_type is not None
        self._in_place = sys.stdout.isatty()

    def show(self, report: Report) -> None:
        for alarm in report.alarms:
            print(f"{chr(10) * self._in_place}{alarm}", file=sys.stderr, flush=True)
        if report.status.waiting == NO_SIGNAL:
            self._state = "NO SIGNAL"
        if update := report.update:
            for event in update.events:
                if event.kind in ("warning", "gap", "clipped"):
                    self._write(f"{event.time_s:.2f} s: {event.kind.upper()} {event.channel}", "\n")
            for decision in update.decisions:
                if decision.outcome in EVENT_KINDS:  # any other that matters raises an alarm
                    self._write(text.decision_line(decision), "\n")
            if update.forecasts:
                self._state = text.state_line(update.forecasts[-1])
            elif len(update.indicators.time_s) and not self._forecasts:
                self._state = ", ".join(text.indicator_lines(update.indicators, self._unit))
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + (0.1 if self._in_place else 1.0)
            clock, _, *health = text.status_parts(report.status, self._rate_hz)
            health += ["RECORDING"] * report.status.recording + ["ARMED"] * report.status.loop.armed
            self._write(" | ".join([clock, self._state, *health]), "" if self._in_place else "\n")

    def close(self) -> None:
        if self._in_place:
            print()

    def _write(self, line: str, end: str) -> None:
        if self._in_place:
            width = shutil.get_terminal_size().columns - 1
            line = "\r" + line[:width].ljust(width)
        print(line, end=end, flush=True)


def run_in_terminal(spec: str, settings: Settings, out: Path | None, why: str | None) -> None:
    """`why` says why there is no window, if the user wanted one."""
    with ExitStack() as stack:
        engine = stack.enter_context(closing(Engine.open(spec, settings)))
        run = LiveRun(engine)
        folder = None if out is None else stack.enter_context(OutputFolder(out, engine))
        if why:
            print(f"No window, so carrying on in the terminal. {why}", file=sys.stderr)
        _note(engine.notes)
        stack.enter_context(on_signals(lambda: run.send(Command("stop", text="a signal"))))
        line = stack.enter_context(closing(_StatusLine(engine)))
        for report in stack.enter_context(closing(iter(run))):
            if folder and report.update:
                folder.write(report.update)
            line.show(report)
    print_summary(json_ready(engine.summary()), [*engine.notes, *engine.alarms])
