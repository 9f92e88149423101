"""`brinkwatch analyze`."""

import sys
from pathlib import Path
from typing import Any

import click

from ui.cli.options import (
    PATH,
    settings_from,
    watch_options,
)


@click.command()
@click.argument("files", nargs=-1, required=True)
@watch_options
@click.option("--out", type=PATH, metavar="DIR", required=True, help="For the output files.")
@click.option("--no-report", is_flag=True, help="Write only the data files.")
@click.option(
    "--no-retrospective", is_flag=True, help="Skip the analyses that read the input again."
)
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Processes. Default: one a core.")
@click.option(
    "--resume", is_flag=True, help="Skip inputs finished with the same file and settings."
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
def analyze(
    files: tuple[str, ...], out: Path, no_report: bool, no_retrospective: bool, **options: Any
) -> None:
    """Run a watch over FILES, as fast as possible, and write a report of each.

    FILES may be files, folders to search, or wildcards.
    """
    from ui.progress import analyze_in_terminal

    how = {name: options.pop(name) for name in ("jobs", "resume", "scheduler")}
    if how["jobs"] and how["scheduler"]:
        raise click.UsageError("A cluster has its own number of workers. Leave --jobs out.")
    how |= {"report": not no_report, "retrospective": not no_retrospective}
    settings, config = settings_from(options), options["config"]
    if code := analyze_in_terminal(files, settings, out, config, **how):
        sys.exit(code)
