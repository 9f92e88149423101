"""Keeps the audit trail of an earlier run when its output folder is used again."""

import json
from pathlib import Path

from monitor.own_inputs import RESULT_FILES, STIMULI


def set_aside(folder: Path) -> Path | None:
    """If the folder holds an audit trail, move its run's files to a subfolder, and return that."""
    if not (folder / STIMULI).exists() or _is_from_analysis(folder):
        return None
    number = 1
    while (aside := folder / f"earlier-{number}").exists():
        number += 1
    aside.mkdir()
    for name in (STIMULI, *RESULT_FILES):  # the trail first, in case another cannot be moved
        if (folder / name).exists():
            (folder / name).rename(aside / name)
    return aside


def _is_from_analysis(folder: Path) -> bool:
    """An analysis can be made again. A folder that does not say what it holds may be a trail."""
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
    except (OSError, ValueError):
        return False
    return isinstance(summary, dict) and summary.get("audit_trail") is False
