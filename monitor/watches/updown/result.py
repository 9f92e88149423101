"""The Up states that were found, how well they were forecast, and the approach to them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from dsp.compiled import Floats
from dsp.updown.approach import Approach, Curves, pool
from dsp.updown.skill import OnsetSkill
from dsp.updown.slowing import DownSlowing
from monitor.results import words
from monitor.results.result import Cell, Result
from monitor.watches.updown.settings import UpDownSettings

_MOST_HUM_LEFT = 0.02
_MOST_UNKNOWN = 0.25  # of the time, beyond which the user is warned


@dataclass(frozen=True)
class PooledApproach:
    """The approach to an Up state, over all the inputs of a batch that had enough onsets."""

    cells: int
    onsets: int
    units: list[str]
    highest_hz: list[float]
    time_s: Floats
    curves: Curves


@dataclass(frozen=True, repr=False)
class UpDownResult(Result):
    """What the updown watch found.

    `seconds` is the time in each state, and `height` is that of Up over Down, in the channel's
    unit. It and `polarity` are None until the two states have been told apart. `hum_left` is the
    share of the fast power that is mains hum, after that was cancelled.
    """

    median_up_s: float
    seconds: dict[str, float]
    polarity: str | None
    height: float | None
    skill: OnsetSkill
    approach: Approach | None
    down_slowing: DownSlowing | None = None
    hum_left: float = math.nan

    @property
    def found_states(self) -> bool:
        return bool(self.seconds["up"] + self.seconds["down"])

    def conclusions(self) -> list[str]:
        if not self.found_states:
            return [
                "No Up and Down states were found.",
                "The watch needs four Up states that split the signal clearly in two, or one long "
                "one far out of the noise, within one unbroken stretch.",
            ]
        settings, onsets = self.scope.settings, count_up_states(self)
        found = words.count(onsets, "Up state")
        if settings.table(UpDownSettings).method == "curvature":
            found = f"{words.count(onsets, 'onset')} by the paper's detector"
        if not math.isnan(self.median_up_s):
            found += f", typically {words.duration(self.median_up_s)} long"
        said = [f"The watch found {found}.", skill_in_words(self.skill, settings.horizon_s)]
        if self.down_slowing:
            said.append(slowing_in_words(self.down_slowing))
        if self.approach:
            said.append(approach_in_words(self.approach, self.scope.unit))
        return said

    def cautions(self) -> list[str]:
        if self.scope.parts or not self.found_states:
            return []
        share = self.seconds["unknown"] / sum(self.seconds.values())
        caution = f"The state was unknown for {share:.0%} of {self.scope.name}."
        cautions = [caution] if share > _MOST_UNKNOWN else []
        if self.hum_left > _MOST_HUM_LEFT:
            cautions.append(
                f"Mains hum could not be wholly taken off, and is still {self.hum_left:.0%} of the "
                "fast power. The centroid and the Down-state indicators may show it, and not the "
                "tissue. Check the ground."
            )
        if withdrawn := self.scope.events.get("withdrawn", 0):
            cautions.append(
                f"The watch withdrew {words.count(withdrawn, 'Up state')}, because the level rose "
                "with no more fast activity than at rest. Until then the state read Up, and a "
                "rule may have fired on it."
            )
        return cautions

    def batch_columns(self) -> dict[str, Cell]:
        return state_columns(self, [part.seconds for part in self.parts], self.skill)

    @classmethod
    def pooled(cls, results: Sequence[Self]) -> dict[str, PooledApproach]:
        """A divided recording is left out, since its approach is only that of its last part."""
        usable = [(r.approach, r.scope.unit) for r in results if r.approach and not r.scope.parts]
        if not usable:
            return {}
        approaches = [approach for approach, _ in usable]
        pooled = PooledApproach(
            len(approaches),
            sum(one.onsets for one in approaches),
            sorted({unit for _, unit in usable}),
            sorted({round(float(one.frequency_hz[-1]), -1) for one in approaches}),
            *pool([(one.onsets, one.time_s, one.curves) for one in approaches]),
        )
        return {"approach": pooled}


def count_up_states(result: Result) -> int:
    """Without those that were withdrawn."""
    return result.scope.events.get("up", 0) - result.scope.events.get("withdrawn", 0)


def state_columns(
    result: Result, seconds_by_part: list[dict[str, float]], skill: OnsetSkill
) -> dict[str, Cell]:
    """The columns of batch.csv for any watch that forecasts Up states."""
    judged = skill.verdict != "learning"
    scores: dict[str, Cell] = {
        "auc": skill.forecast.auc if judged else None,
        "auc_time_alone": skill.time_alone.auc if judged else None,
        "auc_past_lengths": skill.past_lengths.auc if judged and skill.past_lengths else None,
        "skill": skill.verdict,
    }
    return {
        "up_states": count_up_states(result),
        **{f"{s}_s": sum(seconds[s] for seconds in seconds_by_part) for s in seconds_by_part[0]},
        **result.if_undivided(scores),
    }


def skill_in_words(skill: OnsetSkill, horizon_s: float | None) -> str:
    if skill.verdict == "learning":
        return (
            "It is too early to say whether Up states can be forecast: "
            f"{words.count(skill.onsets, 'onset')} could be scored, and a verdict needs 30."
        )
    name, baseline = skill.baseline
    auc, alone = (words.number(one.auc, ".2f") for one in (skill.forecast, baseline))
    verdict = "did better" if skill.verdict == "skill" else "did not do clearly better"
    return (
        f"The forecast of an Up state within {horizon_s:g} s {verdict} than one from {name} "
        f"alone: AUC {auc} against {alone}, where 0.5 is chance, over "
        f"{skill.onsets:,} onsets taken at the foot of the rise."
    )


def slowing_in_words(slowing: DownSlowing, *, figures: bool = True) -> str:
    verdict = "slowed" if slowing.slowed else "did not clearly slow"
    said = f"On average over {slowing.onsets:,} onsets, the Down state {verdict} before Up"
    if not figures:
        return f"{said}."
    (variance, correlation, rate), errors = slowing.change, slowing.change_se
    return (
        f"{said}: over {slowing.time_s[-1] - slowing.time_s[0]:.2f} s its variance changed by "
        f"{math.expm1(variance):+.0%} ± {math.exp(variance) * errors[0]:.0%}, its autocorrelation "
        f"by {correlation:+.2f} ± {errors[1]:.2f} and its recovery rate by {math.expm1(rate):+.0%} "
        f"± {math.exp(rate) * errors[2]:.0%} (± 1 SE). Slowing must move all three."
    )


def approach_in_words(approach: Approach | PooledApproach, unit: str) -> str:
    def change(values: Floats, errors: Floats) -> str:
        return " to ".join(f"{values[i]:.3g} ± {errors[i]:.2g}" for i in (0, -1))

    (first_ms, last_ms), curves = -1000 * approach.time_s[[0, -1]], approach.curves
    return (
        f"Looking back from {approach.onsets:,} onsets: between {first_ms:.0f} and {last_ms:.0f} "
        f"ms before them, fluctuation power went from {change(curves.power, curves.power_se)} "
        f"{words.unit(unit, '²')}, and the spectral centroid from "
        f"{change(curves.centroid_hz, curves.centroid_se_hz)} Hz (± 1 SE). Slowing raises the "
        "power and lowers the centroid, but so can leftover trend."
    )
