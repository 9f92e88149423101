"""Each watch's chief results, as columns of batch.csv."""

from collections.abc import Callable, Iterable
from statistics import median
from typing import Any

Row = dict[str, Any]
COLUMNS = ("file", "folder", "watch", "samples", "lost_samples", "spikes", "error")


def headline(summary: dict[str, Any]) -> Row:
    watch = summary["settings"]["watch"]
    results = _HEADLINES.get(watch, _plain)(summary)
    return {
        "watch": watch,
        "samples": summary["samples"],
        "lost_samples": summary["lost_samples"],
        "spikes": summary["events"].get("spike", 0),
        "duration_s": summary["samples"] / summary["settings"]["rate_hz"],
        **{name: results[name] for name in result_columns([results])},
    }


def result_columns(rows: Iterable[Row]) -> list[str]:
    """Those that follow `COLUMNS`, in the order in which they first appear."""
    return list(dict.fromkeys(key for row in rows for key in row if key not in COLUMNS))


def _plain(summary: dict[str, Any]) -> Row:
    """The single values among the results, down to the second level."""
    row = {}
    for name, value in summary["results"].items():
        parts = value.items() if isinstance(value, dict) else [("", value)]
        for key, part in parts:
            if isinstance(part, str | int | float):
                row[f"{name}_{key}" if key else name] = part
    return row


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return median(known) if known else None


def _threshold(summary: dict[str, Any]) -> Row:
    results = summary["results"]
    fired = [trial for trial in results["trials"] if trial["spike_s"] is not None]
    forecasts = [(t["forecasts"].get("80%", {}).get("current_pA"), t["current_pA"]) for t in fired]
    return {
        "trials": len(results["trials"]),
        "trials_fired": len(fired),
        "threshold_pA": _median(trial["current_pA"] for trial in fired),
        "threshold_mV": _median(trial["voltage_mV"] for trial in fired),
        "forecast_error_pA": _median(
            abs(made - measured) for made, measured in forecasts if None not in (made, measured)
        ),
        "recovery_exponent": results["scaling"]["recovery"]["value"],
        "variance_exponent": results["scaling"]["variance"]["value"],
        "scaling": results["scaling"]["verdict"],
    }


def _states(summary: dict[str, Any]) -> Row:
    seconds, skill = summary["results"]["seconds"], summary["results"]["skill"]
    judged = skill["verdict"] != "learning"
    return {
        "up_states": summary["events"].get("up", 0),
        **{f"{state}_s": time_s for state, time_s in seconds.items()},
        "auc": skill["forecast"]["auc"] if judged else None,
        "auc_time_alone": skill["time_alone"]["auc"] if judged else None,
        "skill": skill["verdict"],
    }


def _laminar(summary: dict[str, Any]) -> Row:
    return _states(summary) | dict(summary["results"]["transitions"])


def _rhythm(summary: dict[str, Any]) -> Row:
    results = summary["results"]
    return {
        "phase_known_s": results["seconds_with_phase"],
        "phase_error_sd_rad": results["phase_skill"]["sd_rad"],
        "spindles": results["spindles"],
        "spindles_per_minute": results["spindles_per_minute"],
    }


_HEADLINES: dict[str, Callable[[dict[str, Any]], Row]] = {
    "threshold": _threshold,
    "updown": _states,
    "laminar": _laminar,
    "rhythm": _rhythm,
}
