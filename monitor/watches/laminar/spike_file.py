"""Sorted spike times: a table, or the folder that Kilosort and Phy write."""

import csv
import math
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from drivers.errors import InputError, explaining
from drivers.files.text.encoding import open_lines
from dsp.compiled import Floats

_UNIT_COLUMNS = ("unit", "unitid", "cluster", "clusterid", "cell")
_HEADER = "a header that names time_s, time_ms or sample, and unit"


def read_spikes(path: Path, rate_hz: float) -> dict[str, Floats]:
    """Each unit's ascending times in seconds, on the recording's clock."""
    with explaining("{file} cannot be read", "Check spike_times in [laminar]."):
        spikes = _sorter_folder(path, rate_hz) if path.is_dir() else _table(path, rate_hz)
    if not spikes:
        raise InputError(f"{path.name} holds no spike. Check spike_times in [laminar].")
    return {unit: np.sort(spikes[unit]) for unit in sorted(spikes, key=lambda u: (len(u), u))}


def _sorter_folder(folder: Path, rate_hz: float) -> dict[str, Floats]:
    try:
        samples, units = (np.load(folder / f"spike_{n}.npy").ravel() for n in ("times", "clusters"))
    except (ValueError, EOFError) as error:
        raise InputError(f"{folder} holds a damaged .npy file. Export it again.") from error
    if len(samples) != len(units) or samples.dtype.kind not in "iu":
        raise InputError(
            f"spike_times.npy in {folder} must hold a sample index for each entry of "
            "spike_clusters.npy. Export them again."
        )
    return {str(unit): samples[units == unit] / rate_hz for unit in np.unique(units)}


def _cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _table(path: Path, rate_hz: float) -> dict[str, Floats]:
    per_second = {"times": 1.0, "timems": 1000.0, "sample": rate_hz}
    with open_lines(path) as file:
        lines = enumerate(file.read().rstrip("\x1a").splitlines(), 1)
    for _, heading in lines:
        delimiter = next((mark for mark in "\t;,|" if mark in heading), " ")
        cells = _cells(heading, delimiter)
        names = [re.sub(r"[\W_]", "", cell.casefold()) for cell in cells]
        # "times" alone states no unit, unlike "time_s" and "Time (s)".
        names = ["" if c.casefold() == "times" else n for c, n in zip(cells, names, strict=True)]
        time = next((k for k, name in enumerate(names) if name in per_second), None)
        unit = next((k for k, name in enumerate(names) if name in _UNIT_COLUMNS), None)
        if time is not None and unit is not None:
            break
    else:
        raise InputError(f"{path.name} is not a table of spikes. It needs {_HEADER}.")

    spikes = defaultdict(list)
    for number, line in lines:
        cells = _cells(line, delimiter)
        if not any(cells) or line == heading or line.startswith("# "):  # but not #N/A
            continue
        try:
            value = int(cells[time]) if names[time] == "sample" else _number(cells[time], delimiter)
            name = cells[unit]
        except (ValueError, IndexError):
            value, name = math.nan, ""
        if not (math.isfinite(value) and name) or any(cells[len(names) :]):
            raise InputError(
                f"Line {number} of {path.name} is not a plain time and a unit: {line[:40]!r}. "
                "Correct it or remove it."
            )
        spikes[re.sub(r"^(\d+)[.,]0+$", r"\1", name)].append(value / per_second[names[time]])
    return {name: np.array(times_s) for name, times_s in spikes.items()}


def _number(text: str, delimiter: str) -> float:
    """Spreadsheets that write decimal commas part their cells with something else."""
    return float(text if delimiter == "," else text.replace(",", "."))
