"""Live status in a terminal."""

import shutil
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from monitor.engine import Engine
from monitor.live.commands import Command
from monitor.live.record.writer import BackgroundWriter
from monitor.live.reports import NO_SIGNAL, Report
from monitor.live.run import LiveRun
from monitor.live.signals import CTRL_C, on_signals
from monitor.loop.records import EVENT_KINDS
from monitor.output import json_ready
from monitor.settings import Settings
from ui import text

_PRINTED = (*EVENT_KINDS, "cancelled", "cut_short", "overran", "checked")


def print_summary(summary: dict[str, Any], already_said: Sequence[str] = ()) -> None:
    tqdm.write("\n".join(text.summary_lines(summary)))
    _note(note for note in summary["notes"] if note not in already_said)


def _note(notes: Iterable[str]) -> None:
    for note in notes:
        tqdm.write(f"Note: {note}", sys.stderr)


class _StatusLine:
    """Rewritten in place on a terminal; a line a second in a file or a pipe.

    It writes on its own thread: Ctrl-S, or selecting text in a Windows console, blocks a write.
    """

    def __init__(self, engine: Engine, failed: Callable[[str], None]) -> None:
        self._writer = BackgroundWriter("terminal", failed)
        self._rate_hz = engine.info.rate_hz
        self._unit = engine.info.channels[engine.watch.stage.columns[0]].unit
        self._state, self._due = "collecting", 0.0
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
            for decision in update.decisions:
                if decision.outcome in _PRINTED:  # any other that matters raises an alarm
                    self._write(text.decision_line(decision), "\n", whole=True)
            if update.forecasts:
                self._state = update.forecasts[-1].describe()
            elif len(update.indicators.time_s) and not self._forecasts:
                self._state = ", ".join(text.indicator_lines(update.indicators, self._unit))
        if time.monotonic() >= self._due and self._writer.behind_s < 1:
            self._due = time.monotonic() + (0.1 if self._in_place else 1.0)
            clock, _, *health = text.status_parts(report.status, self._rate_hz)
            health += ["RECORDING"] * report.status.recording + ["ARMED"] * report.status.loop.armed
            health += ["testing the rig"] if report.status.loop.testing else []
            self._write(" | ".join([clock, self._state, *health]), "" if self._in_place else "\n")

    def close(self) -> None:
        if self._in_place:
            self._writer.put(print)
        self._writer.finish()
        self._writer.wait()

    def _write(self, line: str, end: str, *, whole: bool = False) -> None:
        if self._in_place:
            width = shutil.get_terminal_size().columns - 1
            line = "\r" + (line if whole else line[:width]).ljust(width)
        self._writer.put(partial(print, line, end=end, flush=True))


def run_in_terminal(spec: str, settings: Settings, out: Path | None, why: str | None) -> None:
    """`why` says why there is no window, if the user wanted one."""
    with ExitStack() as stack:
        engine = stack.enter_context(closing(Engine.open(spec, settings)))

        def terminal_failed(cause: str) -> None:
            run.record.alarm(f"The terminal can no longer be written to ({cause}).")
            if not engine.info.live:  # a recording is worth more than its status line
                run.send(Command("stop", text="the terminal failed"))

        def stop(reason: str) -> None:
            if run.waiting_for_disk and reason == CTRL_C:
                run.give_up()
            run.send(Command("stop", text=reason))

        line = stack.enter_context(closing(_StatusLine(engine, terminal_failed)))
        run = LiveRun(engine, out=out, tell=line.show)
        if why:
            print(f"No window, so carrying on in the terminal. {why}", file=sys.stderr)
        _note(said := engine.notes)
        with on_signals(stop, engine.loop.gate), run as reports:
            for report in reports:
                line.show(report)
    print_summary(json_ready(engine.summary()), [*said, *engine.alarms])
