"""Writes settings.md from the definitions of the settings: `python docs/make_settings.py`."""

import json
from collections.abc import Iterator
from pathlib import Path

import click
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from monitor.settings import Settings
from monitor.settings.file import FileSettings, SubjectSettings
from monitor.settings.table import description_of, table_in
from monitor.watches import BUILT_IN
from ui.cli import cli

PAGE = Path(__file__).with_name("settings.md")
_INTRODUCTION = """\
<!-- Written by `python docs/make_settings.py`. Edit the settings' docstrings, not this page. -->

# Settings

Settings come from a TOML file (`--config`), from options, which override it, from **Set up** in \
the window, or as keywords in [Python](api.md). A misspelt key is an error. A setting that you \
leave out is unset, and takes its default if it has one. `examples/` has sample files, among them \
a patch rig, a laminar rig and a Cyton.

In a file, put a Windows path in 'single quotes'. Between double quotes a backslash begins a \
control character, and a path or name that holds one is refused.
"""
_SEE_ALSO = {
    "": "[watches](usage.md#watches), [filters](indicators.md#filters), [recording](recording.md), "
    "[publishing](hardware.md#lab-streaming-layer) and [arming](closed-loop.md#the-safety-gate)",
    "inputs": "[hardware](hardware.md)",
    "nidaq": "[NI-DAQ cards](nidaq.md)",
    "telegraph": "[telegraphs](telegraphs.md)",
    "serial": "[serial amplifiers](hardware.md#serial-amplifiers)",
    "protocol": "[the protocol](threshold.md#the-protocol), [step families]"
    "(threshold-steps.md#as-a-live-protocol), [the search](threshold-search.md) and "
    "[simulators](simulators.md)",
    "checks": "[checks of the rig](rig-checks.md)",
    "rehearsal": "[the list of mishaps](rig-checks.md#rehearsing-a-mishap)",
    "stimulus": "[outputs](closed-loop.md#outputs)",
    "limits": "[the safety gate](closed-loop.md#the-safety-gate)",
    "triggers": "[rules](closed-loop.md#rules)",
    "hold": "[holding a cell near threshold](closed-loop.md#holding-a-cell-near-threshold)",
    "sweep": "[brain states](simulators.md#brain-states)",
    "threshold.cells": "[learning from your own cells](threshold.md#learning-from-your-own-cells)",
    "file": "[formats](formats.md#what-a-file-does-not-say)",
    "file.subject": "[export](formats.md#export)",
} | {watch: f"[the {watch} watch]({watch}.md)" for watch in BUILT_IN}


def tables(table: type[BaseModel] = Settings, heading: str = "") -> Iterator[tuple[str, type]]:
    """Each table in order, with its heading in a TOML file, which is empty for the top level."""
    yield heading, table
    for key, field in table.model_fields.items():
        if key == "watch_tables":
            for watch, own in Settings().watch_tables.items():
                yield from tables(type(own), f"[{watch}]")
        elif inner := table_in(field.annotation):
            name = _dotted(heading, key)
            yield from tables(inner, f"[{name}]" if inner is field.annotation else f"[[{name}]]")


def plain_fields(table: type[BaseModel]) -> dict[str, FieldInfo]:
    """The fields that are not themselves tables."""
    return {k: field for k, field in table.model_fields.items() if not table_in(field.annotation)}


def _dotted(heading: str, key: str) -> str:
    return f"{heading.strip('[]')}.{key}" if heading else key


def _flags() -> dict[str, str]:
    """The command-line option of each setting that has one, by the setting's dotted name."""
    dotted = {key: f"file.{key}" for key in FileSettings.model_fields}
    dotted |= {f"subject_{key}": f"file.subject.{key}" for key in SubjectSettings.model_fields}
    dotted |= {o.key: f"{name}.{o.key}" for name, watch in BUILT_IN.items() for o in watch.options}
    dotted["mishap"] = "rehearsal.mishap"
    return {
        dotted.get(option.name, option.name): f"`{option.opts[0]}`"
        for command in cli.commands.values()
        for option in command.params
        if isinstance(option, click.Option)
    }


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "Required"
    return "" if field.default in (None, ()) else f"`{json.dumps(field.default)}`"


def page() -> str:
    lines, flags = [_INTRODUCTION], _flags()
    for heading, table in tables():
        rows = [["Key", "Option", "Default", "Description"], ["---"] * 4]
        for key, field in plain_fields(table).items():
            flag = flags.get(_dotted(heading, key), "")
            rows.append([f"`{key}`", flag, _default(field), description_of(table, key)])
        if not any(row[1] for row in rows[2:]):
            rows = [[key, *rest] for key, _, *rest in rows]
        lines += [f"## `{heading}`" if heading else "## General", ""]
        lines += [f"{' '.join(table.__doc__.split())} See {_SEE_ALSO[heading.strip('[]')]}.", ""]
        lines += [*(f"| {' | '.join(row)} |" for row in rows), ""]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
