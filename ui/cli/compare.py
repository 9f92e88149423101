"""`brinkwatch compare`."""

from pathlib import Path
from typing import Any

import click

from monitor.watches import BUILT_IN
from ui.cli.options import (
    PATH,
    choice_options,
    duration_option,
    input_options,
    seed_option,
    settings_from,
)

_COMPARABLE = [name for name, watch in BUILT_IN.items() if watch.comparison]


@click.command()
@click.argument("conditions", nargs=-1, metavar="A [B]")
@click.option(
    "--pair",
    "pairs",
    nargs=2,
    multiple=True,
    metavar="A B",
    help="One animal's or cell's two inputs.",
)
@click.option("--watch", metavar="NAME", help=f"One of: {', '.join(_COMPARABLE)}.")
@input_options
@click.option(
    "--animals",
    type=click.IntRange(1, 1000),
    metavar="N",
    help="Simulated animals or cells. Default: 7.",
)
@choice_options
@duration_option
@seed_option
@click.option("--out", type=PATH, metavar="DIR", help="For the tables and the figures.")
def compare(
    conditions: tuple[str, ...],
    pairs: tuple[tuple[str, str], ...],
    animals: int | None,
    out: Path | None,
    **options: Any,
) -> None:
    """Test condition B against condition A, across animals or cells.

    Each is a folder with one recording or one output of analyze for each animal or cell, or a
    simulator. They are paired in order of name. To pair them yourself, repeat --pair instead.

    \b
      brinkwatch compare before/ after/ --out results
      brinkwatch compare sim:ecog sim:ecog-carbachol
      brinkwatch compare control/ ttx/ --watch threshold
    """
    if bool(conditions) == bool(pairs) or len(conditions) > 2 or (pairs and animals):
        raise click.UsageError(
            "Give two conditions, each one folder or simulator, or else --pair for each animal "
            "or cell."
        )
    from monitor.jobs.compare.inputs import from_conditions, from_lists
    from ui.comparison import compare_in_terminal

    settings = settings_from(options)
    if pairs:
        inputs = from_lists(list(zip(*pairs, strict=True)), settings.watch)
    else:
        inputs = from_conditions(conditions, animals, settings.seed, settings.watch)
    compare_in_terminal(inputs, settings, out, options["config"])
