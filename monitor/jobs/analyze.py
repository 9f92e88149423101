"""Analyses one input, from end to end."""

import re
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from drivers.base import Block
from monitor.engine import Engine
from monitor.jobs.retrospective import RETROSPECTIVE, SecondReading
from monitor.output import OutputFolder, creating
from monitor.own_inputs import RUN_FILES, protect_inputs
from monitor.records import Update
from monitor.results.summary import Summary
from monitor.settings import Settings
from monitor.sources import SourceSpec

REPORT = "report.html"


class ReportWriter(Protocol):
    """Sees each block with what came of it, and is written once the data files are whole."""

    def take(self, block: Block, update: Update) -> None: ...

    def write(self, summary: Summary, out: Path) -> None: ...


Progress = Callable[[float], object]  # takes the share that is done
# A batch sends it to other processes, so it must pickle.
ReportMaker = Callable[[Engine], ReportWriter]


class ReportError(Exception):
    """The report or the retrospective analysis failed, and the data files did not."""

    summary: Summary


def analyze_file(
    spec: SourceSpec,
    settings: Settings,
    out: Path,
    progress: Progress | None = None,
    report: ReportMaker | None = None,
    retrospective: bool = True,
) -> Summary:
    """Write one input's output files, in constant memory, and return its summary."""
    protect_inputs([spec], settings, analysis_files(out))
    failures: list[tuple[str, Exception]] = []

    @contextmanager
    def deferring_failure(step: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # noqa: BLE001 - raised once the data files are whole
            failures.append((step, error))

    with closing(Engine.open(spec, settings)) as engine:
        engine.require_end()
        with creating(out / REPORT):
            remove_report(out / REPORT)
            (out / RETROSPECTIVE).unlink(missing_ok=True)
        with deferring_failure("report"):
            writer = report(engine) if report else None
        with OutputFolder(out, engine) as folder:
            for block, update in engine.steps():
                folder.write(update)
                if not failures and writer:
                    with deferring_failure("report"):
                        writer.take(block, update)
                if progress and engine.end:
                    progress(block.stop / engine.end)
    summary = folder.summary
    if retrospective:
        with deferring_failure("retrospective"):
            results = SecondReading.of(spec, engine).complete(summary.results, out)
            summary = replace(summary, results=results)
    if not failures and writer:
        with deferring_failure("report"):
            writer.write(summary, out)
    if failures:
        step, error = failures[0]
        failure = ReportError(
            f"The data files in {out} are whole, but the {step} failed "
            f"({type(error).__name__}: {error}). --no-{step} leaves it out."
        )
        failure.summary = summary
        raise failure from error
    return summary


def analysis_files(out: Path) -> list[Path]:
    """All that `analyze_file` may write or remove."""
    return [*(out / name for name in (*RUN_FILES, RETROSPECTIVE)), *report_files(out / REPORT)]


def report_files(page: Path) -> list[Path]:
    """A page, and the figures beside it that a new page could replace."""
    return [page, *page.parent.glob("figures/*.svg")]


def remove_report(page: Path) -> None:
    """Remove an earlier page and the figures that it names. Any others are the user's."""
    if not page.is_file():
        return
    for name in re.findall(rb'data-file="(figures/[\w-]+\.svg)"', page.read_bytes()):
        (page.parent / name.decode()).unlink(missing_ok=True)
    page.unlink()
    with suppress(OSError):  # it is not empty
        (page.parent / "figures").rmdir()
