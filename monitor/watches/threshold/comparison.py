"""What `compare` takes from each cell, as for Meisel et al.'s (2015) control against TTX."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from monitor.jobs.compare.agreement import CheckedForecast
from monitor.jobs.compare.family import ComparisonTests, Family, measure_names, measure_table
from monitor.results import words
from monitor.results.result import Retrospective
from monitor.results.storing import column_name
from monitor.watches.threshold.records import TrialResult
from monitor.watches.threshold.result import ThresholdResult
from monitor.watches.threshold.wording import median_of_known

_STAGE = "80%"  # of the way to the spike
_PROPERTIES = (
    "firing_pa", "ap_threshold_mv", "rest_mv", "resistance_mohm", "tau_ms", "spike_width_ms",
    "afterhyperpolarisation_mv",
)  # fmt: skip


@dataclass(frozen=True, repr=False)
class CellFindings(Retrospective):
    """One cell's numbers. They come from the watch's own result, with no second reading."""

    watch: ClassVar[str] = "threshold"
    headline_of_result: str
    measures: dict[str, float]
    notes: list[str]
    forecast: CheckedForecast | None
    unit: str = "mV"

    def sentences(self) -> list[str]:
        return [self.headline_of_result]


def _findings(result: ThresholdResult) -> CellFindings:
    scaling, notes = result.scaling, []
    measures = {
        "recovery_fall": scaling.fall.value,
        "recovery_exponent": scaling.recovery.value,
        "variance_exponent": scaling.variance.value,
        "autocorrelation_exponent": scaling.autocorrelation.value,
    }
    if result.scope.parts:
        measures = dict.fromkeys(measures, math.nan)
        notes.append("The settings were changed on the way, so no scaling holds for the whole.")
    elif math.isnan(scaling.fall.value):
        notes.append(
            "The fall of the recovery rate is unknown: there were too few measurements, or an "
            "earlier version of analyze wrote the folder."
        )
    trials = [trial for part in result.parts for trial in part.trials]
    for name in _PROPERTIES:
        measures[column_name(name)] = median_of_known(getattr(trial, name) for trial in trials)
    if result.searches:
        measures["search_threshold_pA"] = result.search_threshold_pa
    forecast = _checked(result.fired[0]) if result.fired else None
    if not result.fired:
        notes.append("No threshold was measured, so there is no forecast to check.")
    elif not forecast:
        notes.append(
            f"The first trial that fired had no forecast of the current at {_STAGE} of the way, "
            "or no measured one, so it is left out of forecast against measured."
        )
    return CellFindings(result.headline, measures, notes, forecast)


def _checked(trial: TrialResult) -> CheckedForecast | None:
    """Only a cell's first spike is a fair test, since later forecasts know of it."""
    if not (made := trial.forecasts.get(_STAGE)):
        return None
    stepped = trial.protocol == "family"
    measured = (trial.silent_pa, trial.firing_pa) if stepped else (trial.current_pa,) * 2
    checked = CheckedForecast(made.current_pa, made.current_lo_pa, made.current_hi_pa, *measured)
    return checked if checked.known else None


def _note_unknown(family: Family, pairs: Sequence[tuple[CellFindings, CellFindings]]) -> None:
    cells = [cell for pair in pairs for cell in pair]
    names = measure_names(cells)
    if unknown := [name for name in names if np.isnan(measure_table(cells, [name])).all()]:
        family.notes.append(f"No cell has a value for {words.listed(unknown, len(unknown))}.")


TESTS = ComparisonTests(
    CellFindings,
    between=_note_unknown,
    subject="cell",
    normalise=False,
    from_result=_findings,
    simulated={"protocol": {"trials": 1, "rest_s": 0.1}},
    forecast=lambda cell: cell.forecast,
)
