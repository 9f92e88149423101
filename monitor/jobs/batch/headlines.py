"""Each watch's chief results, as columns of batch.csv.

Each is true of the whole recording. If changes of settings divided it into parts, then trials,
counts and times are taken over all parts. A score or a fit belongs to one part, and is left empty.
"""

from collections.abc import Callable, Iterable
from statistics import median
from typing import Any

from monitor.jobs.batch.parts import results_by_part

Row = dict[str, Any]
_Parts = list[dict[str, Any]]  # the watch's results in each
COLUMNS = ("file", "folder", "watch", "samples", "lost_samples", "spikes", "error")


def headline(summary: dict[str, Any]) -> Row:
    watch, parts = summary["settings"]["watch"], results_by_part(summary)
    results = _HEADLINES.get(watch, _plain)(summary, parts)
    return {
        "watch": watch,
        "samples": summary["samples"],
        "lost_samples": summary["lost_samples"],
        "spikes": summary["events"].get("spike", 0),
        "duration_s": summary["samples"] / summary["settings"]["rate_hz"],
        **{name: results[name] for name in result_columns([results])},
        **({"parts": len(parts)} if len(parts) > 1 else {}),
    }


def result_columns(rows: Iterable[Row]) -> list[str]:
    """Those that follow `COLUMNS`, in the order in which they first appear."""
    return list(dict.fromkeys(key for row in rows for key in row if key not in COLUMNS))


def _if_undivided(parts: _Parts, row: Row) -> Row:
    return row if len(parts) == 1 else dict.fromkeys(row)


def _totals(tables: list[dict[str, float]]) -> Row:
    return {name: sum(table[name] for table in tables) for name in tables[0]}


def _plain(summary: dict[str, Any], parts: _Parts) -> Row:
    """The single values among the results, down to the second level."""
    row = {}
    for name, value in summary["results"].items():
        items = value.items() if isinstance(value, dict) else [("", value)]
        for key, item in items:
            if isinstance(item, str | int | float):
                row[f"{name}_{key}" if key else name] = item
    return _if_undivided(parts, row)


def _trend(_summary: dict[str, Any], parts: _Parts) -> Row:
    return {"warnings": sum(part["warnings"] for part in parts)}


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return median(known) if known else None


def _threshold(summary: dict[str, Any], parts: _Parts) -> Row:
    trials = [trial for part in parts for trial in part["trials"]]
    fired = [trial for trial in trials if trial["spike_s"] is not None]
    forecasts = [(t["forecasts"].get("80%", {}).get("current_pA"), t["current_pA"]) for t in fired]
    scaling = summary["results"]["scaling"]
    fits = {
        "recovery_exponent": scaling["recovery"]["value"],
        "variance_exponent": scaling["variance"]["value"],
        "scaling": scaling["verdict"],
    }
    return {
        "trials": len(trials),
        "trials_fired": len(fired),
        "threshold_pA": _median(trial["current_pA"] for trial in fired),
        "threshold_mV": _median(trial["voltage_mV"] for trial in fired),
        "forecast_error_pA": _median(
            abs(made - measured) for made, measured in forecasts if None not in (made, measured)
        ),
        **_if_undivided(parts, fits),
    }


def _states(summary: dict[str, Any], parts: _Parts) -> Row:
    seconds, skill = _totals([part["seconds"] for part in parts]), summary["results"]["skill"]
    judged = skill["verdict"] != "learning"
    scores = {
        "auc": skill["forecast"]["auc"] if judged else None,
        "auc_time_alone": skill["time_alone"]["auc"] if judged else None,
        "skill": skill["verdict"],
    }
    return {
        "up_states": summary["events"].get("up", 0),
        **{f"{state}_s": time_s for state, time_s in seconds.items()},
        **_if_undivided(parts, scores),
    }


def _laminar(summary: dict[str, Any], parts: _Parts) -> Row:
    return _states(summary, parts) | _totals([part["transitions"] for part in parts])


def _rhythm(summary: dict[str, Any], parts: _Parts) -> Row:
    last, spindles = summary["results"], sum(part["spindles"] for part in parts)
    minutes = summary["samples"] / summary["settings"]["rate_hz"] / 60
    return {
        "phase_known_s": sum(part["seconds_with_phase"] for part in parts),
        **_if_undivided(parts, {"phase_error_sd_rad": last["phase_skill"]["sd_rad"]}),
        "spindles": spindles,
        "spindles_per_minute": spindles / minutes
        if len(parts) > 1
        else last["spindles_per_minute"],
    }


_HEADLINES: dict[str, Callable[[dict[str, Any], _Parts], Row]] = {
    "trend": _trend,
    "threshold": _threshold,
    "updown": _states,
    "laminar": _laminar,
    "rhythm": _rhythm,
}
