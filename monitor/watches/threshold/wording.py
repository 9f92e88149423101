"""Thresholds and their forecasts, in words."""

import math
from collections.abc import Iterable, Sequence

from dsp.robust import median
from monitor.results import words
from monitor.watches.threshold.records import ThresholdForecast, TrialResult

_LEAST_HOLDING_PA = 2.0


def median_of_known(values: Iterable[float]) -> float:
    return median([value for value in values if math.isfinite(value)])


def firing(fired: Sequence[TrialResult]) -> str:
    """As in "was silent at 50 pA and fired at 75 pA, with a spike threshold of -44.7 mV"."""
    silent_pa, firing_pa, spike_mv = (
        median_of_known(getattr(trial, name) for trial in fired)
        for name in ("silent_pa", "current_pa", "ap_threshold_mv")
    )
    voltage = [f"{spike_mv:.1f} mV"] if math.isfinite(spike_mv) else []
    if any(trial.stepped for trial in fired):
        text = f"fired at {_current(firing_pa)}"
        text = f"was silent at {_current(silent_pa)} and {text}" if silent_pa < firing_pa else text
        text += "".join(f", with a spike threshold of {figure}" for figure in voltage)
        return text if len(fired) == 1 else f"{text} (the medians of {len(fired)} trials)"
    figures = [f"{firing_pa:.1f} pA"] * math.isfinite(firing_pa) + voltage
    when, which = f"in {len(fired)} trials", "a median threshold"
    if len(fired) == 1:
        when, which = f"at {fired[0].spike_s:.3f} s", "a threshold"
    return f"fired {when}, with {which} of {words.listed(figures)}" if figures else f"fired {when}"


def _current(current_pa: float) -> str:
    return f"{current_pa:z.1f}".removesuffix(".0") + " pA"


def measures(trial: TrialResult) -> list[str]:
    """What the figures of a trial that fired mean, and what else it measured."""
    said = []
    if math.isfinite(trial.ap_threshold_mv):
        said.append("The threshold voltage is where the first spike passes 10 mV/ms.")
    if math.isfinite(trial.voltage_mv):
        said.append(
            "The mean voltage before the spike, which Meisel et al. take for the threshold, was "
            f"{trial.voltage_mv:.1f} mV."
        )
    if trial.protocol == "family" and math.isnan(trial.silent_pa):
        said.append("Its smallest step fired it, so the rheobase may be lower.")
    if trial.protocol == "family" and abs(trial.holding_pa) >= _LEAST_HOLDING_PA:
        size, holding = map(_current, (trial.firing_pa - trial.holding_pa, trial.holding_pa))
        said.insert(0, f"That was a step of {size} from a holding current of {holding}.")
    properties = [
        text.format(value)
        for text, value in (
            ("a resting potential of {:.1f} mV", trial.rest_mv),
            ("an input resistance of {:.0f} MΩ", trial.resistance_mohm),
            ("a time constant of {:.1f} ms", trial.tau_ms),
            ("a spike width of {:.2f} ms", trial.spike_width_ms),
            ("an afterhyperpolarisation of {:.1f} mV", trial.afterhyperpolarisation_mv),
        )
        if math.isfinite(value)
    ]
    return said + ([f"It had {words.listed(properties)}."] if properties else [])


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
        if trial.protocol == "family":
            meets = low <= trial.firing_pa and high >= trial.silent_pa
            text += f" That 90% interval {'overlaps' if meets else 'misses'} the bracket."
        elif math.isfinite(measured := trial.current_pa if unit == "pA" else trial.spike_s):
            side = "inside" if low <= measured <= high else "outside"
            text += f" The spike came at {measured:{form}} {unit}, {side} that 90% interval."
    else:
        text = f"{opening} watch had too little data for a forecast 80% of the way there."
    if math.isnan(trial.warning_s):
        return f"{text} No warning came before the spike."
    lead = words.duration(trial.spike_s - trial.warning_s)
    return f"{text} A warning came {lead} before the spike."


def search(trial: TrialResult) -> list[str]:
    """What a search found, and the slowing that this rests on."""
    assert trial.search
    last, finished = trial.search.last, trial.search.finished
    how = "stopped short of a spike" if finished else "was not finished"
    how = f"fired the cell at {trial.spike_s:.3f} s" if trial.fired else how
    if last.status == "forecast":
        puts = "puts" if finished or trial.fired else "so far puts"
        said = [
            f"A search {how}, and {puts} the threshold at {forecast(last)} and "
            f"{last.voltage_mv:.1f} mV ({last.voltage_lo_mv:.1f} to {last.voltage_hi_mv:.1f}).",
            f"That is an estimate of where rest ends, with 90% intervals.{basis(last)}",
        ]
    elif last.status == "no_approach":
        said = ["A search passed the usual threshold voltages with no slowing, as under TTX."]
    else:
        said = [f"A search {how if trial.fired else 'ended'} before it could place the threshold."]
    if math.isfinite(trial.search.last_rate_per_s):
        said.append(
            f"The recovery rate went from {trial.search.first_rate_per_s:.3g} to "
            f"{trial.search.last_rate_per_s:.3g} /s."
        )
    return said


def outcome(trial: TrialResult) -> str:
    """One trial in brief: the measured threshold, beside the forecast 80% of the way there."""
    if trial.search:
        return f"Trial {trial.trial}: {search(trial)[0]}"
    if not trial.fired:
        return f"Trial {trial.trial} ended without a spike."
    text = f"Trial {trial.trial} {firing([trial])}."
    made = trial.forecasts.get("80%")
    return f"{text} Forecast 80% of the way: {forecast(made)}." if made else text
