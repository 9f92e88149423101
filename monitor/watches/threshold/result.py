"""The cell's threshold, how well it was forecast, and how the cell slowed on the way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, cast

from dsp.threshold.scaling import Scaling
from monitor.records import Event
from monitor.results import words
from monitor.results.frames import dataframe_of_rows
from monitor.results.result import Cell, Result
from monitor.results.storing import column_name
from monitor.watches.threshold import verdict, wording
from monitor.watches.threshold.records import ThresholdForecast, TrialResult
from monitor.watches.threshold.wording import median_of_known

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_LISTED = 5
_SPIKE_LIKE_MV = 15.0
_MEASURES = (
    "silent_pa", "firing_pa", "ap_threshold_mv", "rest_mv", "resistance_mohm", "tau_ms",
    "spike_width_ms", "afterhyperpolarisation_mv",
)  # fmt: skip


@dataclass(frozen=True, repr=False)
class ThresholdResult(Result):
    """What the threshold watch found.

    `status` is that of the last row, and `last_forecast` is the last row that had figures.
    `scaling` has the exponents of the slowing, pooled over the `trials`. `voltage_clamp` says
    that some or all of the recording was that, and was left out.
    """

    first_spike: Event | None
    last_forecast: ThresholdForecast | None
    status: str
    trials: list[TrialResult]
    scaling: Scaling
    voltage_clamp: bool = False

    @property
    def trials_before(self) -> int:
        """Each part's watch counts anew, and the user sees numbers that run on."""
        return sum(len(part.trials) for part in cast(Sequence[ThresholdResult], self.scope.earlier))

    @property
    def fired(self) -> list[TrialResult]:
        """The trials whose spike gave a measured threshold, in all the parts."""
        return [t for part in self.parts for t in part.trials if t.fired and not t.search]

    @property
    def searches(self) -> list[TrialResult]:
        """The searches, which estimate the threshold, in all the parts."""
        return [trial for part in self.parts for trial in part.trials if trial.search]

    @property
    def search_threshold_pa(self) -> float:
        """The median estimate of the searches that came to an end by themselves."""
        return median_of_known(
            trial.search.last.current_pa
            for trial in self.searches
            if trial.search and (trial.search.finished or trial.fired)
        )

    def conclusions(self) -> list[str]:
        if self.fired:
            said = self._of_firing() + [wording.outcome(trial) for trial in self.searches[-1:]]
        elif self.searches:
            said = wording.search(self.searches[-1])
        elif self.voltage_clamp and not self.first_spike:
            return [
                "This is voltage clamp, so there is no spike and no threshold to measure.",
                "The voltage follows a command, and the current is what responds. The threshold "
                "watch needs current clamp.",
            ]
        elif spike := self.first_spike:
            current = f" and {spike.value:.1f} pA" if math.isfinite(spike.value) else ""
            said = [
                "The cell fired, but no threshold could be measured.",
                f"The first of {words.count(self.scope.events['spike'], 'spike')} came at "
                f"{spike.time_s:.3f} s{current}. No spike came during a depolarising step or "
                "after a gradual rise from rest, which the watch needs.",
            ]
        else:
            said = self._of_silence()
        return said + verdict.sentences(self.scaling, bool(self.fired))

    def conclusions_across_parts(self) -> list[str]:
        if self.fired:
            return [f"Over the whole recording, the cell {wording.firing(self.fired)}."]
        if self.searches:
            return wording.search(self.searches[-1])
        if self.scope.events.get("spike"):
            return ["The cell fired, but no threshold could be measured in any part."]
        return ["The cell did not fire in any part."]

    def cautions(self) -> list[str]:
        said = []
        if self.voltage_clamp and self.first_spike:
            said.append("Part of this recording is voltage clamp, and was left out.")
        trials = [trial for part in self.parts for trial in part.trials]
        steps = [step for trial in trials for step in trial.steps if step.size_pa > 0]
        if doubtful := [step.current_pa for step in steps if step.swing_mv > _SPIKE_LIKE_MV]:
            said.append(
                f"The step of {min(doubtful):.0f} pA counts as silent, but has what looks like a "
                "spike, so the rheobase may be lower. Check the voltage's offset and scale, or set "
                "spike_level_mv to a level that the spikes cross."
            )
        if count := sum(trial.unprovoked_spikes for trial in self.fired):
            said.append(
                f"The cell also fired {words.count(count, 'spike')} between the steps, long after "
                "any of them. A step may then seem to fire it by chance."
            )
        return said

    def details(self) -> list[str]:
        latest = self.fired[-_MOST_LISTED:] if len(self.fired) > 1 else []
        return super().details() or [wording.outcome(trial) for trial in latest]

    def batch_columns(self) -> dict[str, Cell]:
        forecast = [(t.forecasts["80%"], t) for t in self.fired if "80%" in t.forecasts]
        fits: dict[str, Cell] = {
            "recovery_exponent": self.scaling.recovery.value,
            "variance_exponent": self.scaling.variance.value,
            "scaling": self.scaling.verdict,
        }
        return {
            "trials": sum(len(part.trials) for part in self.parts),
            "trials_fired": len(self.fired),
            "threshold_pA": median_of_known(trial.current_pa for trial in self.fired),
            "threshold_mV": median_of_known(trial.voltage_mv for trial in self.fired),
            "forecast_error_pA": median_of_known(
                abs(made.current_pa - trial.current_pa) for made, trial in forecast
            ),
            **self.if_undivided(fits | {"recovery_fall": self.scaling.fall.value}),
            **{
                column_name(name): median_of_known(getattr(trial, name) for trial in self.fired)
                for name in _MEASURES
            },
            "search_threshold_pA": self.search_threshold_pa,
        }

    def to_dataframe(self) -> "DataFrame":
        """A row for each trial of every part, with its measured threshold."""
        trials = [
            replace(trial, trial=part.trials_before + trial.trial)
            for part in self.parts
            for trial in part.trials
        ]
        nested = ["forecasts", "paper_fits", "evidence", "steps", "search"]
        return dataframe_of_rows(trials, TrialResult).drop(columns=nested)

    def _of_firing(self) -> list[str]:
        first, opening = self.fired[0], "The"
        within = f" in {self.scope.name}" if self.scope.part else ""
        if len(self.trials) > 1:
            opening = f"In trial {self.trials_before + first.trial}, the first to fire{within}, the"
        said = [
            f"The cell {wording.firing(self.fired)}.",
            *(wording.measures(first) if len(self.fired) == 1 else []),
            wording.forecast_against_spike(first, opening),
        ]
        if others := len(self.trials) - len(self.fired) - len(self.searches):
            # A part may end in the middle of a trial, which then did not stop.
            how = f"had no spike{within}" if within else "stopped before a spike"
            said.append(f"{words.count(others, 'other trial')} {how}.")
        return said

    def _of_silence(self) -> list[str]:
        if self.status == "no_approach":
            said = [
                "The cell did not fire, and at the end it was not approaching a threshold.",
                "Either it was not being driven toward one, or it had passed the usual threshold "
                "voltages with no sign of slowing, as under TTX.",
            ]
        elif self.last_forecast:
            said = ["The cell did not fire, so its threshold was not measured."]
        else:
            said = ["The cell did not fire, and there was too little data for a forecast."]
        if last := self.last_forecast:
            withdrawn = "" if self.status == "forecast" else " It no longer stood at the end."
            said.append(
                f"The last forecast, made at {last.time_s:.1f} s, put the spike at "
                f"{wording.forecast(last)}, with a 90% interval.{wording.basis(last)}{withdrawn}"
            )
        return said
