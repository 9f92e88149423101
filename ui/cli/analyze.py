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
def analyze(files: tuple[str, ...], out: Path, no_report: bool, **options: Any) -> None:
    """Run a watch over FILES, as fast as possible."""
    from ui.progress import analyze_in_terminal

    if not analyze_in_terminal(files, settings_from(options), out, not no_report):
        sys.exit(2)
