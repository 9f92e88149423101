"""`brinkwatch learn`."""

import sys
from pathlib import Path
from typing import Any

import click

from ui.cli.options import PATH, current_option, input_options, settings_from


@click.command()
@click.argument("files", nargs=-1, required=True)
@input_options
@current_option
@click.option("--out", type=PATH, metavar="CELLS.json", required=True, help="For --cells.")
def learn(files: tuple[str, ...], out: Path, **options: Any) -> None:
    """Learn what your cells are like, to forecast the threshold of the next.

    Each of FILES holds one cell, driven to its first spike by steps or a ramp. They may be files,
    folders to search, or wildcards.
    """
    from tqdm import tqdm

    from monitor.jobs.batch.inputs import find_inputs
    from monitor.jobs.learn import learn_from

    specs, _ = find_inputs(files, out)
    with tqdm(total=len(specs), unit="cell", disable=None, leave=False, delay=0.5) as bar:
        lesson = learn_from(specs, settings_from(options), out, options["config"], bar.update)
    click.echo("\n".join([*lesson.sentences, f"Give --cells {out} to use it."]))
    for note in lesson.notes:
        click.echo(f"Note: {note}", err=True)
    for error in lesson.errors:
        click.echo(f"Error: {error}", err=True)
    if lesson.errors:
        sys.exit(2)
