"""Adds an injected current that was stored apart, or at another rate."""

import dataclasses

import numpy as np

from drivers.errors import InputError
from drivers.files.recording import Recording
from dsp.compiled import Floats


def with_current(recording: Recording, current: Recording, column: int, name: str) -> Recording:
    """Add one column of `current` to a recording as its command channel, called `name`."""
    ratio = current.rate_hz / recording.rate_hz
    slack = 2 * max(1.0, ratio)
    one_clock = current.name == recording.name  # another file counts from its own start
    if len(current.segments) != len(recording.segments) or any(
        abs(theirs.samples - ours.samples * ratio) > slack
        or (one_clock and abs(theirs.start - ours.start * ratio) > slack)
        for ours, theirs in zip(recording.segments, current.segments, strict=True)
    ):
        raise InputError(
            f"{name} ({current.samples / current.rate_hz:g} s) does not cover the same "
            f"time as {recording.name} ({recording.samples / recording.rate_hz:g} s). "
            "Give --current the one that was recorded with it."
        )
    kept = [i for i, channel in enumerate(recording.channels) if not channel.command]

    def read(segment: int, first: int, last: int) -> Floats:
        rows = (np.arange(first, last) * ratio + 1e-6).astype(int)  # hold the latest sample
        rows = np.minimum(rows, current.segments[segment].samples - 1)
        held = current.read(segment, int(rows[0]), int(rows[-1]) + 1)[rows - rows[0], column]
        samples = np.column_stack([recording.read(segment, first, last)[:, kept], held])
        return np.ascontiguousarray(samples)

    command = dataclasses.replace(current.channels[column], name=name, command=True)
    channels = (*(recording.channels[i] for i in kept), command)
    notes = tuple(note for note in recording.notes if "--current" not in note)
    return dataclasses.replace(recording, channels=channels, read=read, notes=notes)
