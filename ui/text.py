"""Results in words, for the terminal and the window alike."""

import math
from collections.abc import Mapping
from typing import Any

from dsp.updown.forecaster import OnsetSkill
from monitor.live.reports import Status
from monitor.loop.records import Decision
from monitor.records import Indicators

_MOST_LISTED = 5
OUTCOMES = {"fired": "fired", "dry_run": "only logged", "sham": "sham", "refused": "refused"}
WITHOUT_FORECAST = {
    "collecting": ("Collecting", "Not enough data for a forecast yet."),
    "no_approach": ("No approach", "Not moving toward threshold, or past it with no slowing."),
    "spiking": ("Spiking", "The cell has reached threshold."),
}


def number(value: float | None, form: str = ".3g") -> str:
    return "unknown" if value is None or math.isnan(value) else format(value, form)


def long_time(value_s: float) -> str:
    hours = value_s / 3600
    return (
        f"{hours / 24:.0f} days"
        if hours > 72
        else f"{hours:.0f} h"
        if hours > 2
        else f"{60 * hours:.0f} min"
    )


def indicator_words(variance: float, correlation: float, rate: float, unit: str) -> list[str]:
    return [
        f"variance {number(variance)} {unit and unit + '²'}".strip(),
        f"autocorrelation {number(correlation, '.2f')}",
        f"recovery rate {number(rate)} /s",
    ]


def indicator_lines(rows: Indicators, unit: str, channel: int = 0) -> list[str]:
    """Of the newest row."""
    columns = (rows.variance, rows.autocorrelation, rows.recovery_rate_per_s)
    variance, correlation, rate = (float(column[-1, channel]) for column in columns)
    return indicator_words(variance, correlation, rate, unit)


def decision_line(decision: Decision) -> str:
    outcome = OUTCOMES.get(decision.outcome, decision.outcome.replace("_", " "))
    if decision.outcome == "test_pulse":
        outcome = f"of {decision.amplitude:.3g} pA"
    words = f"{decision.time_s:.2f} s: " + f"{decision.rule} {outcome}".strip()
    return f"{words}: {decision.reason}" if decision.reason else words


def skill_line(skill: OnsetSkill) -> str:
    return _skill_words(skill.verdict, skill.onsets, skill.forecast.auc, skill.time_alone.auc)


def _skill_words(verdict: str, onsets: int, auc: float | None, time_alone: float | None) -> str:
    if verdict == "learning":
        return f"Skill: too early to tell, after {onsets} onset(s)."
    lead = "Skill" if verdict == "skill" else "No skill beyond time in Down"
    ours, baseline = number(auc, ".2f"), number(time_alone, ".2f")
    return f"{lead}: AUC {ours}, time alone {baseline}, {onsets} onsets."


def stimulation_line(counts: Mapping[str, Any]) -> str:
    parts = [f"{counts[key]} {words}" for key, words in OUTCOMES.items() if counts.get(key)]
    return f"Stimuli: {', '.join(parts) or 'none'}."


def status_parts(status: Status, rate_hz: float) -> list[str]:
    return [
        f"{status.time_s:.1f} s" + (f" ({status.waiting})" if status.waiting else ""),
        f"{rate_hz:g} Hz",
        f"lag {1000 * status.lag_s:.0f} ms",
        f"lost {status.lost_samples}",
    ]


def summary_lines(summary: dict[str, Any]) -> list[str]:
    length_s = summary["samples"] / summary["settings"]["rate_hz"]
    watched = summary["settings"]["channels"]
    what = watched[0] if len(watched) == 1 else f"{len(watched)} channels"
    lines = [
        f"{summary['source']} ({what}): {length_s:g} s under the "
        f"{summary['settings']['watch']} watch, "
        f"{summary['events'].get('spike', 0)} spike(s), {summary['lost_samples']} sample(s) lost."
    ]
    if warnings := summary["results"].get("warnings"):
        lines.append(f"  {warnings} warning(s) of slowing.")
    if skill := summary["results"].get("skill"):
        aucs = (skill[name]["auc"] for name in ("forecast", "time_alone"))
        unknown_s = summary["results"]["seconds"]["unknown"]
        lines.append(f"  {summary['events'].get('up', 0)} Up state(s); {unknown_s:.0f} s unknown.")
        lines.append("  " + _skill_words(skill["verdict"], skill["onsets"], *aucs))
    if "spindles" in summary["results"]:
        lines.append(f"  {summary['results']['spindles']} spindle(s).")
    lines += [f"  {note}" for note in summary["results"].get("notes", [])]
    if skipped := summary.get("skipped_samples"):
        lines.append(f"  {skipped / summary['settings']['rate_hz']:.1f} s were not analysed.")
    if stimulation := summary.get("stimulation"):
        refusals = "".join(f" {n} × {why}." for why, n in stimulation["refusals"].items())
        lines.append(f"  {stimulation_line(stimulation)}{refusals}")
    fired = [trial for trial in summary["results"].get("trials", []) if trial["spike_s"]]
    for trial in fired[-_MOST_LISTED:]:
        line = f"  Trial {trial['trial']}: first spike at {trial['spike_s']:.3f} s"
        if trial["current_pA"] is not None:
            line += f" and {trial['current_pA']:.1f} pA"
            if (made := trial["forecasts"].get("80%")) and made["current_pA"] is not None:
                line += (
                    f"; forecast at {made['time_s']:.2f} s: {made['current_pA']:.1f} pA "
                    f"({made['current_lo_pA']:.1f} to {made['current_hi_pA']:.1f})"
                )
        lines.append(line + ".")
    return lines
