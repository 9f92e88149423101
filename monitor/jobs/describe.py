"""What a file holds."""

from pathlib import Path
from typing import Any

from drivers.files.recorded import read_log
from monitor.files import open_file
from monitor.settings import Settings


def describe(path: Path, settings: Settings) -> dict[str, Any]:
    recording = open_file(path, settings)
    rate_hz = recording.rate_hz
    entries = [
        {"name": c.name, "unit": c.unit or None, "rate_hz": rate_hz, "samples": recording.samples}
        for c in recording.channels
    ]
    recorded = sum(not channel.command for channel in recording.channels)
    return {
        "file": str(path),
        "channels": entries[:recorded],
        "command": entries[recorded] if len(entries) > recorded else None,
        "segments": [
            {"start_s": segment.start / rate_hz, "duration_s": segment.samples / rate_hz}
            for segment in recording.segments
        ],
        "notes": [*recording.notes, *(_logged_notes(path) if path.is_dir() else [])],
    }


def _logged_notes(folder: Path) -> list[str]:
    entries = (entry for entry in read_log(folder) if entry.get("kind") in ("note", "alarm"))
    return [f"{entry['time_s']:.1f} s: {entry['text']}" for entry in entries]
