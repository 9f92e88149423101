"""The phase and the spindles that the rhythm watch found as it ran."""

import math
from dataclasses import dataclass, field

from dsp.rhythm.live.phase import PhaseSkill
from monitor.results import words
from monitor.results.result import Cell, Result
from monitor.watches.rhythm.findings import RhythmFindings


@dataclass(frozen=True, repr=False)
class RhythmResult(Result):
    """What the rhythm watch found.

    `phase_skill` scores the live phase against the zero-phase answer. `envelope_delay_s` says how
    late each band's envelope is, and `notes` say which bands the sampling rate did not allow.
    """

    seconds_with_phase: float
    seconds_trained: float
    phase_skill: PhaseSkill
    spindles: int
    spindles_per_minute: float
    envelope_delay_s: dict[str, float]
    notes: list[str]
    retrospective: RhythmFindings | None = field(default=None, kw_only=True)

    def conclusions(self) -> list[str]:
        live = f"The live watch found {words.count(self.spindles, 'spindle')}."
        if (skill := self.phase_skill).scored_s:
            live += (
                " Against the zero-phase answer, over all waves, its phase had a circular SD of "
                f"{math.degrees(skill.sd_rad):.0f}°, and was within its own stated SD "
                f"{skill.share_within_stated_sd:.0%} of the time."
            )
        return [*self.retrospective.sentences(), live] if self.retrospective else [live]

    def cautions(self) -> list[str]:
        live = [] if self.scope.parts else self.notes
        return list(dict.fromkeys(live + (self.retrospective.notes if self.retrospective else [])))

    def batch_columns(self) -> dict[str, Cell]:
        spindles, per_minute = sum(part.spindles for part in self.parts), self.spindles_per_minute
        if self.scope.parts:
            per_minute = spindles / (self.scope.duration_s / 60)
        return {
            "phase_known_s": sum(part.seconds_with_phase for part in self.parts),
            **self.if_undivided({"phase_error_sd_rad": self.phase_skill.sd_rad}),
            "spindles": spindles,
            "spindles_per_minute": per_minute,
        }
