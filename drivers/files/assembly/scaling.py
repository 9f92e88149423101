"""Brings a file's channels to mV and pA."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from drivers.base import Channel
from drivers.errors import InputError
from drivers.files.assembly.parts import listed
from drivers.files.guards import some_of
from drivers.files.recording import Hints, Recording
from drivers.units import is_electrical, working_unit
from dsp.compiled import Floats


def in_working_units(
    parts: Sequence[Recording], units: Sequence[str], hints: Hints
) -> list[Recording]:
    """`units`, and the gain and offset in `hints`, are for channels that state no unit."""
    channels = [part.channels[column] for part, column in listed(parts)]
    recorded = sum(not channel.command for channel in channels)
    if len(units) == 1:
        blank = any(not channel.unit.strip() for channel in channels)
        units = ["" if blank and c.unit.strip() else units[0] for c in channels[:recorded]]
    if units and len(units) not in (len(channels), recorded):
        raise InputError(
            f"--units names {len(units)} units, but {parts[0].name} has {recorded} channel(s). "
            "Give one unit for each channel, or one for all."
        )
    given = {channel.name: unit for channel, unit in zip(channels, units, strict=False)}
    return [_converted(part, given, hints) for part in parts]


def _converted(part: Recording, units: dict[str, str], hints: Hints) -> Recording:
    channels, factors, shifts = [], [], []
    for channel in part.channels:
        unit, factor = working_unit(channel.unit)
        gain, offset = (1.0, 0.0) if unit else (hints.gain, hints.offset)
        given = units.get(channel.name)
        if given and not is_electrical(unit):
            unit, factor = working_unit(given)
        elif given and working_unit(given) != (unit, factor):
            raise InputError(
                f"Channel {channel.name!r} of {part.name} states its unit as "
                f"{channel.unit!r}, not {given!r}. Leave --units out, or make it agree."
            )
        factors.append(gain * factor)
        shifts.append(offset * factor)
        low, high = sorted(limit * factors[-1] + shifts[-1] for limit in channel.limits)
        channels.append(dataclasses.replace(channel, unit=unit, limits=(low, high)))
    scale, shift = np.array(factors), np.array(shifts) if any(shifts) else None
    unchanged = set(factors) == {1.0} and shift is None

    def read(segment: int, first: int, last: int) -> Floats:
        samples = part.read(segment, first, last)
        if unchanged:
            exact = np.float32 if samples.dtype in (np.float32, np.int16) else np.float64
            return np.require(samples, exact, ["C_CONTIGUOUS", "WRITEABLE"])
        scaled = np.ascontiguousarray(samples * scale, np.float64)
        return scaled if shift is None else scaled + shift

    return dataclasses.replace(part, channels=tuple(channels), read=read)


def unit_notes(channels: Sequence[Channel]) -> tuple[str, ...]:
    unknown = [f"{c.name} ({c.unit or 'no unit'})" for c in channels if not is_electrical(c.unit)]
    note = f"Not a known voltage or current, so left as it is: {some_of(unknown)}. See --units."
    return (note,) * bool(unknown)
