"""Delimited text: a column for each channel, and perhaps one for time."""

import dataclasses
import re
from pathlib import Path

import numpy as np

from drivers.base import Channel
from drivers.errors import InputError
from drivers.files.general.spool import Spool
from drivers.files.general.stamps import Uneven, even_runs
from drivers.files.general.timing import Timing, fits_seconds_or_ms, timing
from drivers.files.guards import some_of
from drivers.files.recording import Hints, Recording, Segment
from drivers.files.text.atf import open_atf
from drivers.files.text.header import stated_rate
from drivers.files.text.headings import is_counter, is_time
from drivers.files.text.layout import Layout, find_layout
from drivers.files.text.openbci import is_openbci, open_openbci
from drivers.files.text.rows import TableReader
from drivers.units import is_electrical, seconds_in


def open_text(path: Path, hints: Hints) -> list[Recording]:
    layout = find_layout(path, hints)
    if layout.titles and re.match(r"ATF\s+1", layout.titles[0]):
        return open_atf(path, hints)
    if is_openbci(layout):
        return [open_openbci(path, layout, hints)]
    names, units, kinds = layout.names, layout.units, layout.kinds
    times = _time_columns(layout)
    columns = times[:1] + [k for k, kind in enumerate(kinds) if kind == "number" and k not in times]
    spool, notes = TableReader(path, layout, columns, bool(times)).read(hints.encoding)
    sideways = not any(names) and len(columns) > max(spool.rows, 16)
    if hints.time_axis == "columns" or (sideways and not hints.time_axis):
        raise InputError(
            f"{path.name} has {spool.rows} row(s) of {len(columns)} numbers. Text must have one "
            "sample on each row: save its transpose, or give --time-axis rows if it has."
        )
    stated_hz = stated_rate(layout.titles)
    known_hz = hints.rate_hz or stated_hz

    skip = len(times[:1])  # the leading columns that are no channels
    if len(columns) > skip + 1 and _counts_rows(spool, skip, layout, columns[skip], known_hz):
        skip += 1
        if not any(names):
            notes.append("The first column rises evenly, so it is taken as time and not as signal.")
    if len(columns) == skip:
        raise InputError(f"{path.name} holds times and no signal. Choose another file.")
    clock = Timing(0.0, (Segment(0, spool.rows),), clue=_named_rate(path))
    if skip and spool.rows:
        unit_s = 1.0 if kinds[columns[0]] == "clock" else seconds_in(units[columns[0]])
        clock = timing(path.name, spool.column(0), spool.rows, unit_s, known_hz)
        if clock.clue and not times and any(names):
            clock = dataclasses.replace(clock, clue="")  # a counter says nothing of the rate
        if times and abs(begin := spool.read(0, 1)[0, 0]) > 0:
            notes.append(
                f"Times are counted from the first row, which the file puts at {begin:.12g}."
            )
    unread = [
        k for k, kind in enumerate(kinds) if k not in columns and (names[k] or kind != "empty")
    ]
    if unread:
        listed = some_of([names[k] or f"column {k + 1}" for k in unread])
        notes.append(f"No signal, so not read: {listed}.")
    clock = dataclasses.replace(clock, rate_hz=clock.rate_hz or stated_hz or 0.0)
    channels = [Channel(names[k], units[k]) for k in columns[skip:]]
    return [
        clock.recording(
            path.name, channels, lambda a, b: spool.read(a, b)[:, skip:], *layout.notes, *notes
        )
    ]


def _time_columns(layout: Layout) -> list[int]:
    """The one to use comes first: the first with a unit, if any has one."""
    columns = list(enumerate(zip(layout.names, layout.units, layout.kinds, strict=True)))
    named = [k for k, (name, unit, kind) in columns if kind == "number" and is_time(name, unit)]
    with_unit = [k for k, (_, unit, kind) in columns if kind == "number" and seconds_in(unit)]
    clocks = [k for k, (_, _, kind) in columns if kind == "clock"]
    sure = [k for k in with_unit if k in named or k == 0]
    return sure or named[:1] or clocks[-1:]


def _counts_rows(
    spool: Spool, place: int, layout: Layout, column: int, rate_hz: float | None
) -> bool:
    """Whether a column is a row number, or a time without a heading."""
    name, headed = layout.names[column], any(layout.names)
    if spool.rows < 3 or is_electrical(layout.units[column]) or not is_counter(name):
        return False
    if headed:
        return bool(np.median(np.diff(spool.column(place)(0, 1000))) == 1)
    try:
        rate = even_runs(spool.column(place), spool.rows).rate
    except Uneven:  # uneven times must be reported, and no signal rises at every sample
        return spool.rows > 20 and bool((np.diff(spool.column(place)(0, 10_000)) > 0).all())
    return not rate_hz or fits_seconds_or_ms(rate, rate_hz)


def _named_rate(path: Path) -> str:
    match = re.search(r"\d+(\.\d+)?k?Hz", path.stem, re.IGNORECASE)
    return f"only its name suggests {match[0]}" if match else ""
