"""Each watch's chief results, as columns of batch.csv."""

from collections.abc import Callable, Iterable
from statistics import median
from typing import Any

Row = dict[str, Any]


def headline(summary: dict[str, Any]) -> Row:
    return _HEADLINES.get(summary["settings"]["watch"], _plain)(summary)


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


def _updown(summary: dict[str, Any]) -> Row:
    seconds, skill = summary["results"]["seconds"], summary["results"]["skill"]
    return {
        "up_states": summary["events"].get("up", 0),
        **{f"{state}_s": seconds[state] for state in ("up", "down", "unknown")},
        "auc": skill["forecast"]["auc"],
        "auc_time_alone": skill["time_alone"]["auc"],
        "skill": skill["verdict"],
    }


_HEADLINES: dict[str, Callable[[dict[str, Any]], Row]] = {
    "threshold": _threshold,
    "updown": _updown,
}
