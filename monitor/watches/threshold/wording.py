"""Thresholds and their forecasts, in words."""

import math
from collections.abc import Iterable, Sequence

from dsp.robust import median
from monitor.results import words
from monitor.watches.threshold.records import ThresholdForecast, TrialResult


def median_of_known(values: Iterable[float]) -> float:
    return median([value for value in values if math.isfinite(value)])


def firing(fired: Sequence[TrialResult]) -> str:
    """As in "fired at 7.924 s, with a threshold of 69.4 pA and -44.0 mV"."""
    thresholds = {
        "pA": median_of_known(trial.current_pa for trial in fired),
        "mV": median_of_known(trial.voltage_mv for trial in fired),
    }
    figures = [f"{value:.1f} {unit}" for unit, value in thresholds.items() if math.isfinite(value)]
    when, which = f"in {len(fired)} trials", "a median threshold"
    if len(fired) == 1:
        when, which = f"at {fired[0].spike_s:.3f} s", "a threshold"
    return f"fired {when}, with {which} of {words.listed(figures)}" if figures else f"fired {when}"


def _interval(row: ThresholdForecast) -> tuple[list[float], str, str]:
    """The forecast current, or if that is unknown the spike's time; its unit; and its format."""
    if math.isnan(row.current_pa):
        waits_s = (row.time_to_spike_s, row.time_to_spike_lo_s, row.time_to_spike_hi_s)
        return [row.time_s + wait_s for wait_s in waits_s], "s", ".2f"
    return [row.current_pa, row.current_lo_pa, row.current_hi_pa], "pA", ".1f"


def forecast(row: ThresholdForecast | None) -> str:
    """As in "70.1 pA (65.0 to 77.3)"."""
    if row is None:
        return words.number(None)
    (mid, low, high), unit, form = _interval(row)
    return f"{mid:{form}} {unit} ({low:{form}} to {high:{form}})"


def basis(row: ThresholdForecast) -> str:
    """A sentence, after a space, on how far the forecast rested on this cell, if that is known."""
    if math.isnan(share := row.data_share):
        return ""
    if share < 0.1:
        return " It rested almost wholly on what cells usually do, and not on this cell's data."
    if share > 0.99:
        return " It rested on this cell's data alone."
    return f" It rested {share:.0%} on this cell's data, and otherwise on what cells usually do."


def forecast_against_spike(trial: TrialResult, opening: str) -> str:
    """How a trial that fired was forecast and warned of. `opening` ends with "the"."""
    if made := trial.forecasts.get("80%"):
        text = f"{opening} forecast 80% of the way there was {forecast(made)}.{basis(made)}"
        (_, low, high), unit, form = _interval(made)
        if math.isfinite(measured := trial.current_pa if unit == "pA" else trial.spike_s):
            side = "inside" if low <= measured <= high else "outside"
            text += f" The spike came at {measured:{form}} {unit}, {side} that 90% interval."
    else:
        text = f"{opening} watch had too little data for a forecast 80% of the way there."
    if math.isnan(trial.warning_s):
        return f"{text} No warning came before the spike."
    lead = words.duration(trial.spike_s - trial.warning_s)
    return f"{text} A warning came {lead} before the spike."


def outcome(trial: TrialResult) -> str:
    """One trial in brief: the measured threshold, beside the forecast 80% of the way there."""
    if not trial.fired:
        return f"Trial {trial.trial} ended without a spike."
    text = f"Trial {trial.trial} {firing([trial])}."
    made = trial.forecasts.get("80%")
    return f"{text} Forecast 80% of the way: {forecast(made)}." if made else text
