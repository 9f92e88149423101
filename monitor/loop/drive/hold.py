"""What the drive needs of a hold. The hold itself belongs to the watch that advises it."""

from typing import Protocol

from drivers.errors import InputError
from dsp.compiled import Floats
from monitor.loop.records import HoldSummary
from monitor.records import Update
from monitor.watches import BUILT_IN
from monitor.watches.descriptor import WatchDescriptor


class HoldProgram(Protocol):
    """`current` and `saw` are called for each tick, and `advise` from the analysis.

    `ended` says why the hold is over, once it is. A hold is made from the settings, the rate, the
    index at which it starts, and the output's lead.
    """

    ended: str

    def current(self, count: int) -> Floats | None: ...
    def saw(self, voltage_mv: float, spiked: bool) -> None: ...
    def advise(self, update: Update) -> None: ...
    def summary(self) -> HoldSummary: ...


def adviser(watch: str | None, program: str) -> WatchDescriptor:
    """The watch that has a hold, and so can advise this program. Raise if another one runs."""
    able = [name for name, descriptor in BUILT_IN.items() if descriptor.hold]
    if watch not in (None, *able):
        raise InputError(f"The {program} needs the {able[0]} watch. Give --watch {able[0]}.")
    return BUILT_IN[watch or able[0]]
