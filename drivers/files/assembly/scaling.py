"""Brings a file's channels to mV and pA."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from drivers.base import Channel
from drivers.conversion import Converter, reconciled_unit, unit_per_channel
from drivers.files.assembly.parts import all_columns
from drivers.files.guards import some_of
from drivers.files.recording import Hints, Recording
from drivers.units import is_electrical, working_unit
from dsp.compiled import Floats


def in_working_units(
    parts: Sequence[Recording], units: Sequence[str], hints: Hints
) -> list[Recording]:
    """Convert a file's parts to mV and pA.

    The gain and offset in `hints` apply to the channels that state no unit. If there are such
    channels, a single entry in `units` applies to them alone.
    """
    channels = [part.channels[column] for part, column in all_columns(parts)]
    recorded = sum(not channel.command for channel in channels)
    spread = unit_per_channel(units, parts[0].name, recorded, len(channels) - recorded)
    given = {channel.name: unit for channel, unit in zip(channels, spread, strict=False)}
    if len(units) == 1 and (unitless := {c.name for c in channels if not c.unit.strip()}):
        given = {name: unit for name, unit in given.items() if name in unitless}
    return [_converted(part, given, hints) for part in parts]


def _converted(part: Recording, units: dict[str, str], hints: Hints) -> Recording:
    conversions, remedy = [], "Leave --units out, or make it agree."
    for channel in part.channels:
        unit, factor = reconciled_unit(channel, units.get(channel.name, ""), part.name, remedy)
        gain, offset = (1.0, 0.0) if working_unit(channel.unit)[0] else (hints.gain, hints.offset)
        conversions.append((channel, unit, gain * factor, offset * factor))
    convert = Converter(conversions)

    def read(segment: int, first: int, last: int) -> Floats:
        samples = part.read(segment, first, last)
        if convert.changes_values:
            return convert(samples)
        exact = np.float32 if samples.dtype in (np.float32, np.int16) else np.float64
        return np.require(samples, exact, ["C_CONTIGUOUS", "WRITEABLE"])

    return dataclasses.replace(part, channels=convert.channels, read=read)


def unit_notes(channels: Sequence[Channel]) -> tuple[str, ...]:
    unknown = [f"{c.name} ({c.unit or 'no unit'})" for c in channels if not is_electrical(c.unit)]
    note = f"Not a known voltage or current, so left as it is: {some_of(unknown)}. See --units."
    return (note,) if unknown else ()
