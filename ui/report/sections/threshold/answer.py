"""The threshold, and how well it was forecast, in words and as a table."""

from statistics import median
from typing import Any

import numpy as np

from monitor.output import json_ready
from monitor.watches.threshold.records import ThresholdForecast
from ui.report import words
from ui.report.page import Page
from ui.report.run import RunOverview

_MOST_TRIALS = 60
_VERDICTS = {
    "saddle-node": "the cell slowed as it should before a saddle-node bifurcation",
    "hopf": "the cell slowed as it should before a Hopf bifurcation",
    "none": "the approach as a whole shows no slowing",
    "undecided": "the scaling singles out neither a kind of bifurcation nor its absence",
}


def numbered_trials(run: RunOverview) -> list[dict[str, Any]]:
    """Each with a `number` that runs on from part to part, since each part's watch counts anew."""
    first = 1 + sum(len(part.summary["results"]["trials"]) for part in run.earlier)
    trials = enumerate(run.summary["results"]["trials"], first)
    return [trial | {"number": number, "part": run.number} for number, trial in trials]


def say_of_all_parts(page: Page, run: RunOverview, trials: list[dict[str, Any]]) -> None:
    if fired := [trial for trial in trials if trial["spike_s"] is not None]:
        page.answer(f"Over the whole recording, the cell {_fired_in_words(fired)}.")
    elif run.summary["events"].get("spike"):
        page.answer("The cell fired, but no threshold could be measured in any part.")
    else:
        page.answer("The cell did not fire in any part.")


def say(page: Page, run: RunOverview, last: ThresholdForecast | None) -> None:
    results, spikes = run.summary["results"], run.whole.events("spike")
    if fired := [trial for trial in numbered_trials(run) if trial["spike_s"] is not None]:
        _say_fired(page, run, fired)
    elif spikes:
        first = spikes[0]
        page.answer("The cell fired, but no threshold could be measured.")
        page.answer(
            f"The first of {words.count(run.summary['events']['spike'], 'spike')} came at "
            f"{first.time_s:.3f} s{f' and {first.value:.1f} pA' * bool(np.isfinite(first.value))}. "
            "No spike followed a gradual rise from rest, which the watch needs."
        )
    else:
        _say_silent(page, results["status"], json_ready(last))
    scaling = results["scaling"]
    if scaling["recovery"]["value"] is not None:
        page.answer(
            f"Looking back from {'the spike' if fired else 'the end, for want of a threshold'}: "
            f"{_VERDICTS[scaling['verdict']]}. The "
            f"exponent of the recovery rate is {_exponent(scaling['recovery'])}, and of the "
            f"variance {_exponent(scaling['variance'])}."
        )


def _exponent(found: dict[str, Any]) -> str:
    if found["value"] is None:
        return "unknown"
    return f"{found['value']:+.2f} ({found['lo']:+.2f} to {found['hi']:+.2f})"


def _fired_in_words(fired: list[dict[str, Any]]) -> str:
    figures = [
        f"{median(values):.1f} {key[-2:]}"
        for key in ("current_pA", "voltage_mV")
        if (values := [trial[key] for trial in fired if trial[key] is not None])
    ]
    if len(fired) == 1:
        at = f", with a threshold of {words.listed(figures)}" if figures else ""
        return f"fired at {fired[0]['spike_s']:.3f} s{at}"
    at = f", with a median threshold of {words.listed(figures)}" if figures else ""
    return f"fired in {len(fired)} trials{at}"


def _say_fired(page: Page, run: RunOverview, fired: list[dict[str, Any]]) -> None:
    first, trials = fired[0], len(run.summary["results"]["trials"])
    page.answer(f"The cell {_fired_in_words(fired)}.")
    within = f" in {run.scope}" if run.number else ""
    which = f"In trial {first['number']}, the first to fire{within}, the" if trials > 1 else "The"
    if made := first["forecasts"].get("80%"):
        text = f"{which} forecast 80% of the way there was {_forecast(made)}."
        text += _share(made["data_share"])
        key = "current_pA" if made["current_pA"] is not None else "spike_s"
        _, low, high = _interval(made)
        if first[key] is not None:
            inside = "inside" if low <= first[key] <= high else "outside"
            text += f" The spike came at {first[key]:.{_digits(made)}f} {_unit(made)}, {inside} "
            text += "that 90% interval."
    else:
        text = f"{which} watch had too little data for a forecast 80% of the way there."
    if first["warning_s"] is None:
        page.answer(f"{text} No warning came before the spike.")
    else:
        lead = words.duration(first["spike_s"] - first["warning_s"])
        page.answer(f"{text} A warning came {lead} before the spike.")
    if others := trials - len(fired):
        # A part may end in the middle of a trial, which then did not stop.
        how = f"had no spike{within}" if run.number else "stopped before a spike"
        page.answer(f"{words.count(others, 'other trial')} {how}.")


def _say_silent(page: Page, status: str, last: dict[str, Any] | None) -> None:
    if status == "no_approach":
        page.answer("The cell did not fire, and at the end it was not approaching a threshold.")
        page.answer(
            "Either it was not being driven toward one, or it had passed the usual threshold "
            "voltages with no sign of slowing, as under TTX."
        )
    elif last:
        page.answer("The cell did not fire, so its threshold was not measured.")
    else:
        page.answer("The cell did not fire, and there was too little data for a forecast.")
    if last:
        page.answer(
            f"The last forecast, made at {last['time_s']:.1f} s, put the spike at {_forecast(last)}"
            f", with a 90% interval.{_share(last['data_share'])}"
            + " It no longer stood at the end."
            * (status != "forecast")
        )


def _unit(row: dict[str, Any]) -> str:
    return "s" if row["current_pA"] is None else "pA"


def _digits(row: dict[str, Any]) -> int:
    return 2 if row["current_pA"] is None else 1


def _interval(row: dict[str, Any]) -> list[float]:
    """Of the current, or if that is unknown, of the spike's time."""
    if row["current_pA"] is None:
        return [row["time_s"] + row[f"time_to_spike{end}_s"] for end in ("", "_lo", "_hi")]
    return [row[f"current{end}_pA"] for end in ("", "_lo", "_hi")]


def _forecast(row: dict[str, Any] | None) -> str:
    if row is None:
        return words.number(None)
    mid, low, high = (f"{value:.{_digits(row)}f}" for value in _interval(row))
    return f"{mid} {_unit(row)} ({low} to {high})"


def _share(share: float | None) -> str:
    if share is None:
        return ""
    if share < 0.1:
        return " It rested almost wholly on what cells usually do, and not on this cell's data."
    if share > 0.99:
        return " It rested on this cell's data alone."
    return f" It rested {share:.0%} on this cell's data, and otherwise on what cells usually do."


def list_trials(page: Page, trials: list[dict[str, Any]]) -> None:
    rows = [
        [
            f"{trial['number']} (part {trial['part']})" if trial["part"] else str(trial["number"]),
            "none" if trial["spike_s"] is None else f"{trial['spike_s']:.3f}",
            words.number(trial["current_pA"], ".1f"),
            words.number(trial["voltage_mV"], ".1f"),
            *(_forecast(trial["forecasts"].get(stage)) for stage in ("60%", "80%", "90%")),
            words.number(trial["paper_fits"].get("sqrt", {}).get("voltage_mV"), ".1f"),
        ]
        for trial in trials[:_MOST_TRIALS]
    ]
    header = ["Trial", "Spike (s)", "Current (pA)", "Voltage (mV)"]
    header += ["Forecast at 60%", "At 80%", "At 90%", "Paper's fit (mV)"]
    caption = (
        "The measured threshold, and what was forecast so far along the way to the spike, with 90% "
        "intervals. The paper's fit is the square-root law against voltage, which needs probes."
    )
    if any(trial["part"] for trial in trials):
        caption += (
            " An approach that was under way at a change of settings can appear twice: without a "
            "spike before the change, and measured from the change on after it."
        )
    if len(trials) > _MOST_TRIALS:
        caption += f" summary.json has all {len(trials):,} trials."
    if any(trial["spike_s"] is not None for trial in trials):
        page.table("Trials", caption, header, rows)
