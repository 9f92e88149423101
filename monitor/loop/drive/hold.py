"""What the drive needs of a hold. The hold itself belongs to the watch that advises it."""

from collections.abc import Callable
from typing import Protocol

from drivers.errors import InputError
from dsp.compiled import Floats
from monitor.loop.records import HoldSummary
from monitor.records import Update
from monitor.settings import Settings
from monitor.watches import BUILT_IN


class HoldProgram(Protocol):
    """`current` and `saw` are called for each tick, and `advise` from the analysis.

    `ended` says why the hold is over, once it is.
    """

    ended: str

    def current(self, count: int) -> Floats | None: ...
    def saw(self, voltage_mv: float, spiked: bool) -> None: ...
    def advise(self, update: Update) -> None: ...
    def summary(self) -> HoldSummary: ...


def hold_maker(watch: str | None) -> Callable[[Settings, float, int, int], HoldProgram]:
    """What makes this watch's hold from the settings, the rate, the start and the output's lead."""
    able = [name for name, descriptor in BUILT_IN.items() if descriptor.hold]
    if watch not in (None, *able):
        raise InputError(f"The hold needs the {able[0]} watch. Give --watch {able[0]}.")
    return BUILT_IN[watch or able[0]].load("hold")
