"""Whether the signal slowed, and whether its state shifted."""

import math
from dataclasses import dataclass, field

from dsp.trend.shift import FEWEST_EPOCHS
from monitor.results import words
from monitor.results.result import Cell, Result
from monitor.watches.trend.records import Shift

FEWEST_WINDOWS = 12
RESEARCH_ONLY = "This is a research tool, and not a monitor for patients."
_NOTABLE_SHARE = 0.01  # of the epochs


@dataclass(frozen=True, repr=False)
class TrendResult(Result):
    """What the trend watch found.

    `peak_evidence`, of which 1 raises a warning, is the most that any channel reached, and
    `peak_channel` is that channel. The evidence is NaN if there was too little signal for the test.
    `shift_tested` says whether there was enough to find `shifts`. `artefact_share` is the share of
    the epochs of all channels that looked like cautery, muscle or a dropout.
    """

    peak_evidence: float
    peak_channel: str
    warned_channels: list[str]
    first_warning_s: float
    warnings: int
    shifts: list[Shift] = field(default_factory=list)
    shift_tested: bool = False
    artefact_share: float = math.nan

    @property
    def tested(self) -> bool:
        return not math.isnan(self.peak_evidence)

    def conclusions(self) -> list[str]:
        if self.shifts and not self.warnings:
            return self._about_shifts() + self._about_slowing()
        return self._about_slowing() + self._about_shifts()

    def cautions(self) -> list[str]:
        if not self.artefact_share >= _NOTABLE_SHARE:
            return []
        return [
            f"{self.artefact_share:.0%} of the epochs looked like cautery, muscle or a dropout, "
            "and were left out of the tests for slowing and for a shift."
        ]

    def _about_shifts(self) -> list[str]:
        if self.shifts:
            last, which = self.shifts[-1], "the last at" if len(self.shifts) > 1 else "at"
            return [
                f"The state changed: {words.count(len(self.shifts), 'shift')}, {which} "
                f"{last.time_s:,.1f} s.",
                f"There channel {last.channel} became {last.direction}: "
                f"{last.what_moved(self.scope.settings.rate_hz or math.inf)}.",
                RESEARCH_ONLY,
            ]
        if self.shift_tested:
            return ["There was no shift in the balance of fast and slow power."]
        return [
            f"A shift was not looked for: that needs {FEWEST_EPOCHS} clean epochs, each long "
            "enough to tell slow power from fast."
        ]

    def _about_slowing(self) -> list[str]:
        if self.warnings:
            when = "the first at" if self.warnings > 1 else "at"
            return [
                f"The signal slowed: {words.count(self.warnings, 'warning')}, {when} "
                f"{self.first_warning_s:,.1f} s.",
                "Variance and correlation time rose together on "
                f"{words.listed(self.warned_channels)}. That can come before a change of state, "
                "but does not show that one will follow.",
            ]
        if self.tested:
            return [
                "There was no warning of slowing.",
                "The evidence that variance and correlation time were rising together reached "
                f"{self.peak_evidence:.0%} of what a warning needs.",
            ]
        return [
            "There is too little data to say whether the signal slowed.",
            f"The test needs {FEWEST_WINDOWS} whole windows of {self.scope.settings.window_s:g} s "
            "in which the signal varies, free of artefacts. A shorter --window gives more.",
        ]

    def batch_columns(self) -> dict[str, Cell]:
        return {
            "warnings": sum(part.warnings for part in self.parts),
            "shifts": sum(len(part.shifts) for part in self.parts),
        }
