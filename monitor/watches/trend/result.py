"""Whether the signal slowed."""

import math
from dataclasses import dataclass

from monitor.results import words
from monitor.results.result import Cell, Result

FEWEST_WINDOWS = 12


@dataclass(frozen=True, repr=False)
class TrendResult(Result):
    """What the trend watch found.

    `peak_evidence`, of which 1 raises a warning, is the most that any channel reached, and
    `peak_channel` is that channel. The evidence is NaN if there was too little signal for the test.
    """

    peak_evidence: float
    peak_channel: str
    warned_channels: list[str]
    first_warning_s: float
    warnings: int

    @property
    def tested(self) -> bool:
        return not math.isnan(self.peak_evidence)

    def conclusions(self) -> list[str]:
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
            "in which the signal varies. A shorter --window gives more.",
        ]

    def batch_columns(self) -> dict[str, Cell]:
        return {"warnings": sum(part.warnings for part in self.parts)}
