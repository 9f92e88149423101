"""`brinkwatch info` and `export`."""

import json
from pathlib import Path
from typing import Any

import click

from ui.cli.options import (
    PATH,
    input_options,
    settings_from,
)

_MOST_LISTED = 5


@click.command()
@click.argument("file", type=PATH)
@input_options
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def info(file: Path, as_json: bool, **options: Any) -> None:
    """List the channels and segments of a FILE."""
    from monitor.jobs.describe import describe

    facts = describe(file, settings_from(options))
    click.echo(json.dumps(facts, indent=2) if as_json else "\n".join(info_lines(facts)))


@click.command()
@click.argument("file", type=PATH)
@click.option("--out", type=PATH, metavar="FILE", required=True, help="A .npy or .csv file.")
@click.option("--with-command", is_flag=True, help="Add the commanded current as a column.")
@input_options
def export(file: Path, out: Path, with_command: bool, **options: Any) -> None:
    """Write a FILE's samples, with NaN where there are none."""
    from monitor.jobs.export import export

    written = export(file, out, settings_from(options), with_command)
    click.echo(f"Wrote {written.end} samples of {len(written.channels)} channel(s) to {out}.")
    for note in written.notes:
        click.echo(f"Note: {note}", err=True)


def info_lines(facts: dict[str, Any]) -> list[str]:
    lines = [facts["file"]]
    for index, c in enumerate(facts["channels"]):
        unit = c["unit"] or "no unit"
        size = f"{c['samples']} samples at {c['rate_hz']:g} Hz"
        lines.append(f"  channel {index}: {c['name']} ({unit}), {size}")
    if command := facts["command"]:
        lines.append(f"  command: {command['name']} ({command['unit']})")
    segments = facts["segments"]
    for index, s in enumerate(segments[:_MOST_LISTED]):
        lines.append(f"  segment {index}: {s['duration_s']:g} s from {s['start_s']:g} s")
    if len(segments) > _MOST_LISTED:
        lines.append(f"  ... {len(segments)} segments, the last from {segments[-1]['start_s']:g} s")
    return lines + [f"Note: {note}" for note in facts["notes"]]
