"""Writes NWB: the signals, the stimuli, and a watch's events, states and indicators."""

import json
import uuid
from collections.abc import Sequence
from datetime import datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from drivers.extras import require
from drivers.files.vendor.nwb import FORMAT_VERSION, SCRATCH_NAME
from monitor.jobs.export.findings import WatchTables, find
from monitor.jobs.export.nwb_signals import add_signals, empty, fill_signals
from monitor.jobs.export.selection import Selection
from monitor.results.storing import json_ready

_BLOCK_ROWS = 1 << 17
_ANY_AGE = "P0D/"  # from birth on, which is how NWB says that an age is unknown
_TABLES = {
    "events": "What the watch detected.",
    "annotations": "Notes that were made at the time.",
    "states": "The states that the watch reported.",
    "stimuli": "What was really delivered, or withheld as a sham or refused, from the run's log.",
}
_EVENT = {
    "time_s": "When it happened.",
    "known_s": "When the monitor knew.",
    "kind": "What happened.",
    "channel": "The channel, or for a stimulus the rule.",
    "value": "It depends on the kind; for a stimulus, the amplitude. NaN if there is none.",
}
_MARK = {"time_s": "When.", "duration_s": "For how long.", "text": "What was noted."}
_STATE = {"start_time": "In s.", "stop_time": "In s.", "state": "As the monitor knew it then."}
_INDICATOR = {
    "time_s": "The window's end.",
    "channel": "The row of the watched_channels table.",
    "mean": "In the channel's unit.",
    "variance": "With n - 1, in the square of the channel's unit.",
    "autocorrelation": "Pearson's, of the window's pairs one lag apart.",
    "recovery_rate_per_s": "The rate of decay of the autocorrelation.",
    "correlation_time_s": "The time over which the signal stays correlated.",
}


def write_nwb(selection: Selection, out: Path) -> list[str]:
    pynwb = require("pynwb", "nwb")
    recording, findings = selection.recording, find(selection)
    nwb, notes = _session(pynwb, selection)
    laid, stamps = add_signals(pynwb, nwb, recording)
    watch = findings.summary.settings.watch
    module = nwb.create_processing_module("brinkwatch", f"What the {watch} watch found, causally.")
    table, intervals = pynwb.core.DynamicTable, pynwb.epoch.TimeIntervals
    if findings.events:
        module.add(_table(pynwb, table, "events", _EVENT, findings.events))
    if recording.marks:
        module.add(_table(pynwb, table, "annotations", _MARK, recording.marks))
    if findings.states:
        nwb.add_time_intervals(_table(pynwb, intervals, "states", _STATE, findings.states))
    if selection.stimuli:
        nwb.add_stimulus(_table(pynwb, table, "stimuli", _EVENT, selection.stimuli))
    for segment in recording.segments if len(recording.segments) > 1 else ():
        times_s = segment.start / recording.rate_hz, segment.stop / recording.rate_hz
        nwb.add_epoch(*times_s, tags=["after a gap" if segment.lost else "sweep"])
    columns = _add_indicators(pynwb, module, findings)
    layout = {
        "format_version": FORMAT_VERSION,
        "rate_hz": recording.rate_hz,
        "channels": recording.channels,
        "segments": recording.segments,
        "series": [{"path": series.path, "columns": series.columns} for series in laid],
        "summary": findings.summary,
    }
    about = "JSON: where each channel is, and the summary of the analysis with its settings."
    nwb.add_scratch(json.dumps(json_ready(layout)), name=SCRATCH_NAME, description=about)

    with pynwb.NWBHDF5IO(out, "w") as file:
        file.write(nwb)
        fill_signals(selection, laid, stamps)
        for first in range(0, findings.indicators.rows, _BLOCK_ROWS):
            block = findings.indicators.read(first, first + _BLOCK_ROWS)
            rows_at = slice(first, first + len(block))
            for column, values in zip(
                columns, [np.arange(first, rows_at.stop), *block.T], strict=True
            ):
                column.dataset[rows_at] = values
    return [*(note for note in findings.summary.notes if note not in recording.notes), *notes]


def _session(pynwb: Any, selection: Selection) -> tuple[Any, list[str]]:
    """NWB asks for a start time and a subject, so what is not known is said to be unknown."""
    subject, started, notes = selection.settings.file.subject, selection.recording.started, []
    if started is None:
        started = datetime.fromtimestamp(selection.path.stat().st_mtime)
        notes.append("The start time is unknown, and the time when the input was saved stands in.")
    elif started.tzinfo is None:
        notes.append("The start time has no time zone, and this computer's is assumed.")
    stated = {
        "id": subject.id,
        "species": subject.species,
        "sex": subject.sex != "U",
        "age": subject.age,
    }
    if unknown := [name for name, value in stated.items() if not value]:
        notes.append(f"Marked as unknown: the subject's {', '.join(unknown)}. See export --help.")
    nwb = pynwb.NWBFile(
        session_description=f"Exported from {selection.recording.name} by brinkwatch.",
        identifier=str(uuid.uuid4()),
        session_start_time=started if started.tzinfo else started.astimezone(),
        notes="\n".join([*selection.recording.notes, *notes]) or None,
        was_generated_by=[["brinkwatch", metadata.version("brinkwatch")]],
        subject=pynwb.file.Subject(
            subject_id=subject.id or "unknown",
            species=subject.species,
            sex=subject.sex,
            age=subject.age or _ANY_AGE,
            description=f"Not stated: {', '.join(unknown)}." if unknown else None,
        ),
    )
    return nwb, notes


def _table(pynwb: Any, kind: Any, name: str, columns: dict[str, str], rows: Sequence[Any]) -> Any:
    vectors = [
        pynwb.core.VectorData(name=key, description=text, data=[getattr(row, key) for row in rows])
        for key, text in columns.items()
    ]
    return kind(name=name, description=_TABLES[name], columns=vectors)


def _add_indicators(pynwb: Any, module: Any, findings: WatchTables) -> list[Any]:
    """The table of indicators.csv. Returns its empty datasets, that of the row numbers first."""
    core, shape = pynwb.core, (findings.indicators.rows,)
    units = {channel.name: channel.unit for channel in findings.summary.channels}
    watched = core.DynamicTable(name="watched_channels", description="What the watch looked at.")
    watched.add_column("label", "The channel's name.")
    watched.add_column("unit", "Empty if unknown.")
    for name in findings.summary.settings.channels:
        watched.add_row(label=name, unit=units[name])
    module.add(watched)
    if not findings.indicators.rows:
        return []
    numbers = empty(pynwb, shape, np.int64)
    data = {key: empty(pynwb, shape, np.int32 if key == "channel" else float) for key in _INDICATOR}
    vectors = [core.VectorData(name=k, description=v, data=data[k]) for k, v in _INDICATOR.items()]
    about = "Rolling statistics, with NaN where they are unknown."
    module.add(core.DynamicTable(name="indicators", description=about, id=numbers, columns=vectors))
    return [numbers, *data.values()]
