"""The results of a batch's inputs, taken together."""

import statistics
from typing import Any

import numpy as np

from dsp.updown.approach import Curves, pool
from monitor.jobs.batch.headlines import Row, result_columns
from monitor.jobs.batch.parts import results_by_part


def approach_of(summary: dict[str, Any]) -> dict[str, Any] | None:
    """What pooling needs of an input's approach to an Up state, if it has one."""
    if summary["settings"]["watch"] != "updown" or not (found := summary["results"]["approach"]):
        return None
    if len(results_by_part(summary)) > 1:  # it is only that since the last change of settings
        return None
    units = {channel["name"]: channel["unit"] for channel in summary["channels"]}
    return {
        **{key: found[key] for key in ("onsets", "time_s", "curves")},
        "unit": units[summary["settings"]["channels"][0]],
        "highest_hz": round(found["frequency_hz"][-1], -1),
    }


def pooled_results(rows: list[Row], approaches: list[dict[str, Any]]) -> dict[str, Any]:
    watches = {}
    for watch in dict.fromkeys(row["watch"] for row in rows if "watch" in row):
        own = [row for row in rows if row.get("watch") == watch]
        spreads = {name: _spread([row.get(name) for row in own]) for name in result_columns(own)}
        watches[watch] = {"inputs": len(own), "results": {k: v for k, v in spreads.items() if v}}
    pooled: dict[str, Any] = {"format_version": 1, "watches": watches}
    if approaches:
        pooled["approach"] = _pooled_approach(approaches)
    return pooled


def _spread(values: list[Any]) -> dict[str, Any] | None:
    """Over the inputs that have a number, each counting once."""
    known = [value for value in values if isinstance(value, int | float)]
    if not known:
        return None
    return {
        "n": len(known),
        "median": statistics.median(known),
        "mean": statistics.fmean(known),
        "sd": statistics.stdev(known) if len(known) > 1 else None,
        "min": min(known),
        "max": max(known),
    }


def _pooled_approach(approaches: list[dict[str, Any]]) -> dict[str, Any]:
    """The approach to an Up state over all the cells that had ten onsets."""
    cells = [
        (a["onsets"], np.array(a["time_s"]), Curves(*np.array(list(a["curves"].values()), float)))
        for a in approaches
    ]
    time_s, curves = pool(cells)
    return {
        "cells": len(cells),
        "onsets": sum(cell[0] for cell in cells),
        "units": sorted({a["unit"] for a in approaches}),
        "highest_hz": sorted({a["highest_hz"] for a in approaches}),
        "time_s": time_s,
        "curves": curves,
    }
