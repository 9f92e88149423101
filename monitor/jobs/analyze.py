"""Analyses one input, from end to end."""

import re
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Protocol

from drivers.base import Block
from monitor.engine import Engine
from monitor.jobs.retrospective import look_back
from monitor.output import OutputFolder, creating, json_ready, write_json
from monitor.own_inputs import RUN_FILES, protect_inputs
from monitor.records import Update
from monitor.settings import Settings
from monitor.sources import SourceSpec

REPORT, RETROSPECTIVE = "report.html", "retrospective.json"


class ReportWriter(Protocol):
    """Sees each block with what came of it, and is written once the data files are whole."""

    def take(self, block: Block, update: Update) -> None: ...

    def write(self, summary: dict[str, Any], retrospective: Any, out: Path) -> None: ...


Progress = Callable[[float], object]  # takes the share that is done
ReportMaker = Callable[
    [Engine], ReportWriter
]  # a batch sends it to other processes, so it must pickle


class ReportError(Exception):
    """The report failed, and the data files did not."""

    summary: dict[str, Any]


class _ReportingEngine(Engine):
    """Shows its work to a report, whose failure is kept for later so that the pass goes on."""

    report: ReportWriter | None = None
    failure: Exception | None = None

    def start_report(self, maker: ReportMaker) -> None:
        try:
            self.report = maker(self)
        except Exception as error:  # noqa: BLE001 - raised after the pass
            self.failure = error

    def process(self, block: Block, skipped: int = 0) -> Update:
        update = super().process(block, skipped)
        if self.report:
            try:
                self.report.take(block, update)
            except Exception as error:  # noqa: BLE001 - raised after the pass
                self.report, self.failure = None, error
        return update


def analyze_file(
    spec: SourceSpec,
    settings: Settings,
    out: Path,
    progress: Progress | None = None,
    report: ReportMaker | None = None,
) -> dict[str, Any]:
    """Write one input's output files, in constant memory, and return its summary."""
    protect_inputs(spec, settings, analysis_files(out))
    with closing(_ReportingEngine.open(spec, settings)) as engine:
        assert isinstance(engine, _ReportingEngine)
        engine.require_end()
        with creating(out / REPORT):
            remove_report(out / REPORT)
            (out / RETROSPECTIVE).unlink(missing_ok=True)
        if report:
            engine.start_report(report)
        with OutputFolder(out, engine) as folder:
            for update in engine:
                folder.write(update)
                if progress and engine.end:
                    progress(update.time_s * engine.info.rate_hz / engine.end)
    try:
        if engine.failure:
            raise engine.failure
        if engine.report:
            engine.report.write(folder.summary, _look_back(spec, engine, out), out)
    except Exception as error:
        failure = ReportError(
            f"The data files in {out} are whole, but the report failed "
            f"({type(error).__name__}: {error}). --no-report leaves it out."
        )
        failure.summary = folder.summary
        raise failure from error
    return folder.summary


def analysis_files(out: Path) -> list[Path]:
    """All that `analyze_file` may write or remove."""
    return [*(out / name for name in (*RUN_FILES, RETROSPECTIVE)), *report_files(out / REPORT)]


def report_files(page: Path) -> list[Path]:
    """A page, and the figures beside it that a new page could replace."""
    return [page, *page.parent.glob("figures/*.svg")]


def _look_back(spec: SourceSpec, engine: Engine, out: Path) -> Any:
    if (result := look_back(spec, engine)) is not None:
        head = {"format_version": 1, "watch": engine.settings.watch}
        write_json(out / RETROSPECTIVE, head | json_ready(result))
    return result


def remove_report(page: Path) -> None:
    """Remove an earlier page and the figures that it names. Any others are the user's."""
    if not page.is_file():
        return
    for name in re.findall(rb'data-file="(figures/[\w-]+\.svg)"', page.read_bytes()):
        (page.parent / name.decode()).unlink(missing_ok=True)
    page.unlink()
    with suppress(OSError):  # it is not empty
        (page.parent / "figures").rmdir()
