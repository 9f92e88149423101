"""Converts the channels of a file or a device to the working units, mV and pA."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from drivers.base import Block, Channel, Source
from drivers.errors import InputError
from drivers.units import is_electrical, scaled_limits, working_unit
from dsp.compiled import Floats

Conversion = tuple[Channel, str, float, float]  # a channel, its new unit, a factor and a shift


def unit_per_channel(
    units: Sequence[str], owner: str, count: int, optional: int = 0
) -> Sequence[str]:
    """Spread `--units` over `count` channels. It may also cover `optional` ones after those."""
    if len(units) <= 1:
        return list(units or [""]) * count
    if len(units) not in (count, count + optional):
        raise InputError(
            f"--units names {len(units)} units, but {owner} has {count} channel(s). "
            "Give one unit for each channel, in order, or one for all."
        )
    return units


def reconciled_unit(channel: Channel, given: str, owner: str, remedy: str) -> tuple[str, float]:
    """Return a channel's working unit, and the factor that converts to it.

    The unit `given` by the user, if any, replaces one that is not a known voltage or current. It
    must agree with one that is, and otherwise the error ends with `remedy`.
    """
    converted = working_unit(given or channel.unit)
    if is_electrical(channel.unit) and converted != working_unit(channel.unit):
        raise InputError(
            f"Channel {channel.name!r} of {owner} states its unit as {channel.unit!r}, "
            f"not {given!r}. {remedy}"
        )
    return converted


class Converter:
    """Multiplies each column by its factor and adds its shift. `channels` describe the result."""

    def __init__(self, conversions: Sequence[Conversion]) -> None:
        self.channels = tuple(
            dataclasses.replace(c, unit=unit, limits=scaled_limits(c.limits, factor, shift))
            for c, unit, factor, shift in conversions
        )
        _, _, factors, shifts = zip(*conversions, strict=True)
        self._factors, self._shifts = np.array(factors), np.array(shifts) if any(shifts) else None
        self.changes_values = set(factors) != {1.0} or any(shifts)

    def __call__(self, samples: Floats) -> Floats:
        scaled = np.ascontiguousarray(samples * self._factors, np.float64)
        return scaled if self._shifts is None else scaled + self._shifts


class ConvertedSource:
    """A device whose samples pass through a `Converter`. `notes` are added to its own."""

    def __init__(self, source: Source, convert: Converter, notes: Sequence[str]) -> None:
        self._source, self._convert = source, convert
        self.info = dataclasses.replace(
            source.info, channels=convert.channels, notes=(*source.info.notes, *notes)
        )

    def read(self, count: int) -> Block | None:
        block = self._source.read(count)
        if block and (self._convert.changes_values or block.samples.dtype.kind != "f"):
            return dataclasses.replace(block, samples=self._convert(block.samples))
        return block

    def close(self) -> None:
        self._source.close()
