"""The time axis of a table of samples, from whatever its file says of time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drivers.base import Channel
from drivers.errors import InputError
from drivers.files.general.stamps import Rows, UnevenStamps, even_runs, simplest_rate
from drivers.files.recording import Recording, Segment

_IMPLAUSIBLE_RATE_HZ = 250e3  # times without a unit are seconds if ms would give this rate or more


@dataclass(frozen=True)
class Timing:
    """The time axis of a table. `rate_hz` is zero if unknown, and `clue` may then say why."""

    rate_hz: float
    segments: tuple[Segment, ...]
    notes: tuple[str, ...] = ()
    clue: str = ""

    def recording(
        self, name: str, channels: Sequence[Channel], rows: Rows, *notes: str
    ) -> Recording:
        firsts = np.cumsum([0, *(segment.samples for segment in self.segments)]).tolist()
        return Recording(
            name,
            self.rate_hz,
            tuple(channels),
            self.segments,
            lambda segment, first, last: rows(firsts[segment] + first, firsts[segment] + last),
            (*self.notes, *notes),
            rate_clue=self.clue,
        )


def timing(name: str, stamps: Rows, count: int, unit_s: float, rate_hz: float | None) -> Timing:
    """Work out the time axis of a table from the time stamps of its `count` rows.

    `unit_s` is the stamps' unit in seconds, or zero if unknown. `rate_hz` is what the user gave.
    """
    whole = (Segment(0, count),)
    if count < 2:
        return Timing(0.0, whole)
    try:
        found = even_runs(stamps, count)
    except UnevenStamps as uneven:
        before, at = stamps(uneven.row - 1, uneven.row + 1)
        cause = (
            f"The time stamps of {name} are uneven, as at sample {uneven.row + 1}, where "
            f"{at:.12g} follows {before:.12g}."
        )
        if not math.isfinite(before + at):
            sample = uneven.row + 1 if math.isfinite(before) else uneven.row
            cause = f"Sample {sample} of {name} has no time stamp."
        if not rate_hz:
            raise InputError(
                f"{cause} Mend them, or give --rate HZ to ignore them if the samples are even."
            ) from None
        return Timing(0.0, whole, (f"{cause} They are ignored, and --rate is used.",))
    rate, notes, clue = found.rate, found.notes, ""
    if unit_s:
        rate = simplest_rate(rate / unit_s, 1e-15) if unit_s != 1 else rate
    elif rate_hz:
        if not (rate == 1 or fits_seconds_or_ms(rate, rate_hz)):
            notes += (f"The time step of {name}, {1 / rate:g}, fits --rate in neither s nor ms.",)
        rate = 0.0
    elif 1000 * rate >= _IMPLAUSIBLE_RATE_HZ:
        notes += (f"The times in {name} have no unit, and are taken as seconds: {rate:g} Hz.",)
    else:
        clue = f"its times have no unit, so it is {rate:g} Hz in s or {1000 * rate:g} Hz in ms"
        rate = 0.0
    return Timing(rate, found.segments, notes, clue)


def fits_seconds_or_ms(rate: float, rate_hz: float) -> bool:
    return any(math.isclose(rate * scale, rate_hz, rel_tol=1e-3) for scale in (1, 1e3))
