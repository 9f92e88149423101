"""Live status in a terminal."""

import shutil
import sys
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from tqdm import tqdm

from monitor.live.opening import live_run
from monitor.live.record.writer import BackgroundWriter
from monitor.live.reports import NO_SIGNAL, Report
from monitor.live.run import LiveRun
from monitor.loop.records import EVENT_KINDS
from monitor.results.summary import Summary
from monitor.settings import Settings
from ui import text
from ui.compiling import telling_of_compiling

_PRINTED = (*EVENT_KINDS, "cancelled", "cut_short", "overran", "checked")


def print_summary(summary: Summary, already_said: Sequence[str] = ()) -> None:
    tqdm.write("\n".join(text.summary_lines(summary)))
    _note(note for note in summary.notes if note not in already_said)
    _note(note for note in summary.results.cautions() if note not in summary.notes)


def _note(notes: Iterable[str]) -> None:
    for note in notes:
        tqdm.write(f"Note: {note}", sys.stderr)


class _StatusLine:
    """Rewritten in place on a terminal; a line a second in a file or a pipe.

    It writes on its own thread: Ctrl-S, or selecting text in a Windows console, blocks a write.
    """

    def __init__(self) -> None:
        self._writer = BackgroundWriter("terminal", self._fail)
        self._state, self._due = "collecting", 0.0
        self._in_place = self._search_told = False

    def follow(self, run: LiveRun) -> None:
        self._run, engine = run, run.engine
        self._rate_hz = engine.info.rate_hz
        self._unit = engine.info.channels[engine.watch.stage.columns[0]].unit
        self._forecasts = engine.watch.forecast_type is not None
        self._in_place = sys.stdout.isatty()

    def show(self, report: Report) -> None:
        for alarm in report.alarms:
            line = f"\n{alarm}" if self._in_place else alarm
            self._writer.put(partial(print, line, file=sys.stderr, flush=True))
        if report.status.waiting == NO_SIGNAL:
            self._state = "NO SIGNAL"
        if update := report.update:
            for event in update.events:
                if event.kind in ("warning", "gap", "clipped"):
                    self._write(f"{event.time_s:.2f} s: {event.kind.upper()} {event.channel}", "\n")
            for notice in update.notices:
                self._write(notice, "\n", whole=True)
            for decision in update.decisions:
                if decision.outcome in _PRINTED:  # any other that matters raises an alarm
                    self._write(text.decision_line(decision), "\n", whole=True)
            if update.forecasts:
                self._state = update.forecasts[-1].describe()
            elif len(update.indicators.time_s) and not self._forecasts:
                self._state = ", ".join(text.indicator_lines(update.indicators, self._unit))
        search = report.status.loop.search
        if search and not self._search_told:
            self._write(" ".join(search.sentences()), "\n", whole=True)
        self._search_told = search is not None
        if time.monotonic() >= self._due and self._writer.behind_s < 1:
            self._due = time.monotonic() + (0.1 if self._in_place else 1.0)
            clock, _, *health = text.status_parts(report.status, self._rate_hz)
            loop = report.status.loop
            flags = {
                "RECORDING": report.status.recording,
                "ARMED": loop.armed,
                "testing the rig": loop.testing,
            }
            health += [name for name, shown in flags.items() if shown]
            self._write(" | ".join([clock, self._state, *health]), "" if self._in_place else "\n")

    def close(self) -> None:
        if self._in_place:
            self._writer.put(print)
        self._writer.finish()
        self._writer.wait()

    def _fail(self, cause: str) -> None:
        self._run.record.alarm(f"The terminal can no longer be written to ({cause}).")
        if not self._run.engine.info.live:  # a recording is worth more than its status line
            self._run.stop("the terminal failed")

    def _write(self, line: str, end: str, *, whole: bool = False) -> None:
        if self._in_place:
            width = shutil.get_terminal_size().columns - 1
            line = "\r" + (line if whole else line[:width]).ljust(width)
        self._writer.put(partial(print, line, end=end, flush=True))


def run_in_terminal(spec: str, settings: Settings, out: Path | None, why: str | None) -> None:
    """`why` says why there is no window, if the user wanted one."""
    with ExitStack() as stack:
        line = stack.enter_context(closing(_StatusLine()))
        with telling_of_compiling():  # but not during the run, when a write could block
            run = stack.enter_context(live_run(spec, settings, out, line.show))
            line.follow(run)
            run.warm_up()
        if why:
            print(f"No window, so carrying on in the terminal. {why}", file=sys.stderr)
        _note(said := run.engine.notes)
        for report in run.reports:
            line.show(report)
    print_summary(run.engine.summary(), [*said, *run.engine.alarms])
