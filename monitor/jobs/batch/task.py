"""One input's work, as it is sent to another process, and what comes back."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from pathlib import Path

from drivers.errors import InputError
from monitor.jobs.analyze import Progress, ReportError, ReportMaker, analyze_file
from monitor.results.summary import Summary
from monitor.settings import Settings


@dataclass(frozen=True)
class Task:
    """`number` is its place among the inputs."""

    number: int
    spec: str
    settings: Settings
    folder: Path
    report: ReportMaker | None
    retrospective: bool = True


@dataclass(frozen=True)
class Outcome:
    """There is a `summary` if the data files are whole. A `fault` is an error not in the input."""

    number: int
    summary: Summary | None = None
    error: str = ""
    fault: bool = False
    resumed: bool = False


# Gives each task's outcome as it ends, and tells how many tasks' worth of the rest is done.
Runner = Callable[[Sequence[Task], Progress], Generator[Outcome, None, None]]


def attempt(task: Task, progress: Progress | None = None) -> Outcome:
    try:
        summary = analyze_file(
            task.spec, task.settings, task.folder, progress, task.report, task.retrospective
        )
    except InputError as error:
        return Outcome(task.number, error=str(error))
    except ReportError as error:
        return Outcome(task.number, error.summary, str(error), fault=True)
    except Exception as error:  # noqa: BLE001 - one input must not stop the others
        return failed(task, f"{type(error).__name__}: {error}")
    return Outcome(task.number, summary)


def failed(task: Task, cause: str) -> Outcome:
    remedy = "Analyse it alone, with BRINKWATCH_DEBUG=1, to see where."
    return Outcome(task.number, error=f"{task.spec} failed ({cause}). {remedy}", fault=True)
