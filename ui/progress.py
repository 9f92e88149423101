"""`analyze` in a terminal: its progress, and what came of each input."""

import sys
from collections.abc import Generator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from tqdm import tqdm

from monitor.jobs.analyze import REPORT, ReportError, analyze_file
from monitor.jobs.batch.batch import Batch
from monitor.jobs.batch.cluster import run_on_cluster
from monitor.jobs.batch.inputs import INDEX, TABLE, find_inputs
from monitor.jobs.batch.resume import run_tasks, task_files
from monitor.jobs.batch.task import Outcome, Runner, Task
from monitor.jobs.batch.workers import run_here
from monitor.own_inputs import protect_inputs
from monitor.settings import Settings
from ui.compiling import telling_of_compiling
from ui.report import start_report
from ui.terminal import print_summary


def analyze_in_terminal(
    arguments: Sequence[str],
    settings: Settings,
    out: Path,
    config: Path | None = None,
    *,
    report: bool,
    retrospective: bool,
    resume: bool,
    jobs: int | None,
    scheduler: str | None,
) -> int:
    """Return the exit code: 1 after any fault, else 2 after any bad input."""
    specs, several = find_inputs(arguments, out)
    if not several:  # a batch knows its own files
        protect_inputs(specs, settings, task_files(out), config)
    maker = start_report if report else None
    runner: Runner = partial(run_here, jobs=jobs)
    if scheduler:
        runner = partial(run_on_cluster, address=scheduler, say=_complain)
    form = "{desc}{percentage:3.0f}%|{bar}| {remaining} left"
    delay_s = 0.0 if several else 0.5  # the workers may be silent while they compile
    bar = tqdm(
        total=len(specs), bar_format=form, disable=None, leave=False, delay=delay_s, smoothing=0
    )
    with bar, telling_of_compiling():

        def progress(done: float) -> None:
            bar.update(min(len(specs), done) - bar.n)

        if several:
            batch = Batch(specs, settings, out, maker, config, retrospective)
            code = _follow(batch.run(runner, resume, progress), len(specs), bar)
        elif resume or scheduler:
            task = Task(0, specs[0], settings, out, maker, retrospective)
            code = _follow(run_tasks([task], runner, resume, progress), 1, bar)
        else:
            try:
                print_summary(analyze_file(specs[0], settings, out, progress, maker, retrospective))
            except ReportError as error:
                print_summary(error.summary)
                raise
            code = 0
    if several:
        done = sum(not row["error"] for row in batch.rows)
        print(f"{done} of {len(specs)} input(s) analysed: {out / TABLE}")
    if several and report:
        from ui.report.index import write_index  # matplotlib is slow to import

        write_index(batch)
    if report and (several or not code):
        print(f"Report: {out / (INDEX if several else REPORT)}")
    return code


def _follow(outcomes: Generator[Outcome, None, None], total: int, bar: tqdm) -> int:
    codes, skipped = set(), 0
    try:
        with closing(outcomes):
            for count, outcome in enumerate(outcomes, 1):
                bar.set_description(f"{count} of {total}", refresh=False)
                skipped += outcome.resumed
                if outcome.summary and not outcome.resumed:
                    print_summary(outcome.summary)
                if outcome.error:
                    _complain(f"Error: {outcome.error}")
                    codes.add(1 if outcome.fault else 2)
    except KeyboardInterrupt:
        _complain("The same command with --resume carries on from here.")
        raise
    if skipped:
        tqdm.write(f"Skipped {skipped} input(s) finished earlier.")
    return min(codes, default=0)


def _complain(text: str) -> None:
    tqdm.write(text, sys.stderr)
