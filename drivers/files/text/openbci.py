"""What the OpenBCI GUI exports. Before version 5 its columns had no names.

Its time stamps say when the computer received a packet, so time comes from the packet counter.
"""

import re
from pathlib import Path

import numpy as np

from drivers.base import Channel
from drivers.files.general.spool import Spool
from drivers.files.general.stamps import numbered_segments
from drivers.files.general.timing import Timing
from drivers.files.recording import Hints, Recording, Segment
from drivers.files.text.header import stated_rate
from drivers.files.text.layout import Layout
from drivers.files.text.rows import TableReader

_PROBED_ROWS = 1 << 16


def is_openbci(layout: Layout) -> bool:
    titled = any(re.search("OpenBCI Raw", title, re.IGNORECASE) for title in layout.titles)
    return titled or "exg channel 0" in map(str.casefold, layout.names)


def open_openbci(path: Path, layout: Layout, hints: Hints) -> Recording:
    columns = [k for k, name in enumerate(layout.names) if name.casefold().startswith("exg")]
    names = [layout.names[k] for k in columns]
    if not columns:
        stated = re.search(r"channels\s*=\s*(\d+)", "".join(layout.titles), re.IGNORECASE)
        numbers = layout.kinds.count("number") - 1
        count = int(stated[1]) if stated else 16 if numbers >= 16 else 8 if numbers >= 8 else 4
        columns = list(range(1, min(count, numbers) + 1))
        names = [f"EXG Channel {k - 1}" for k in columns]
    spool, notes = TableReader(path, layout, [0, *columns], True).read(hints.encoding)
    segments = _from_counter(spool)
    if segments is None:
        notes.append("The sample index does not count evenly, so lost packets cannot be found.")
    if len(layout.kinds) > 1 + len(columns):
        notes.append("Only the EXG channels are read, and not the auxiliary columns.")
    clock = Timing(stated_rate(layout.titles) or 0.0, segments or (Segment(0, spool.rows),))
    channels = [Channel(name, "uV") for name in names]
    return clock.recording(path.name, channels, lambda a, b: spool.read(a, b)[:, 1:], *notes)


def _from_counter(spool: Spool) -> tuple[Segment, ...] | None:
    """Find lost packets from the packet counter. Return None if it does not count evenly.

    The counter runs to 255, in twos with a Daisy, or to 200 on a Ganglion.
    """
    counter = spool.column(0)
    head = counter(0, _PROBED_ROWS)
    if spool.rows < 2 or not np.isfinite(head).all():
        return None
    wraps = (np.diff(head) < 0).any()
    period = 201 if wraps and head.max() == 200 else 256
    steps = np.diff(head) % period
    step = float(np.median(steps))
    if step < 1 or np.mean(steps == step) < 0.9:
        return None
    return numbered_segments(counter, spool.rows, step=step, period=period)
