"""From what the user typed to a list of inputs, and a folder name for each."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path

from drivers.errors import InputError, explaining
from drivers.files.opening import find_recordings
from monitor.own_inputs import STIMULI

TABLE, POOLED, INDEX = "batch.csv", "pooled.json", "index.html"


def find_inputs(arguments: Sequence[str], out: Path) -> tuple[list[str], bool]:
    """The inputs, and whether they are a batch. A folder of recordings always is one.

    What names nothing stays in the list, to be reported as a bad input in its turn.
    """
    specs: list[str] = []
    searched = False
    for name in (match for argument in arguments for match in _matches(argument)):
        found = _search(Path(name), out) if os.path.isdir(name) else []  # noqa: PTH112 - Path raises on a colon in Windows
        if found and found != [Path(name)]:
            specs, searched = specs + [str(path) for path in found], True
        else:
            specs.append(name)
    return specs, searched or len(specs) > 1


def _matches(argument: str) -> list[str]:
    """Windows shells leave wildcards to the program."""
    if os.path.lexists(argument) or not re.search(r"[*?\[]", argument):
        return [argument]
    # Brackets are likelier to be part of a folder's name than a wildcard.
    for pattern in (argument.replace("[", "[[]"), argument):
        if matches := glob.glob(pattern, recursive=True):  # noqa: PTH207 - it may be absolute
            return sorted(matches)
    return [argument]


def recordings_in(folder: Path) -> list[Path]:
    """Without the audit trails that runs have left there, which are tables but not signals."""
    return [path for path in find_recordings(folder) if path.name.casefold() != STIMULI]


def _search(folder: Path, out: Path) -> list[Path]:
    with explaining("Cannot search {file}", "Name the inputs more closely."):
        found = recordings_in(folder)
    if found != [folder] and folder.resolve() == out.resolve():
        raise InputError(
            f"Results written into {folder} would be mixed with its recordings. "
            f"Give them a folder of their own, such as --out {folder / 'results'}."
        )
    return found


def folder_names(specs: Sequence[str]) -> list[str]:
    """Each input's stem, numbered where two would be one folder on Windows."""
    taken, names = {TABLE, POOLED, INDEX}, []
    for spec in specs:
        name = stem = Path(spec).stem.replace(":", "-").rstrip(". ") or "input"
        copy = 1
        while name.casefold() in taken:
            copy += 1
            name = f"{stem}-{copy}"
        taken.add(name.casefold())
        names.append(name)
    return names
