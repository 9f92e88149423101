"""The results of a batch's inputs, side by side in batch.csv and taken together in pooled.json."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from monitor.results.result import Cell, Result
from monitor.results.storing import json_ready
from monitor.results.summary import Summary

COLUMNS = ("file", "folder", "watch", "samples", "lost_samples", "spikes", "error")
Row = dict[str, Cell]


@dataclass(frozen=True)
class Spread:
    """One column over the `n` inputs that have a number in it, each counting once."""

    n: int
    median: float
    mean: float
    sd: float
    min: float
    max: float


def row_of(summary: Summary) -> Row:
    """The columns of batch.csv that come from the analysis. An unknown number is None."""
    result = summary.results
    own = json_ready(dict(result.batch_columns()))
    return {
        "watch": summary.settings.watch,
        "samples": summary.samples,
        "lost_samples": summary.lost_samples,
        "spikes": summary.events.get("spike", 0),
        "duration_s": result.scope.duration_s,
        **{name: own[name] for name in result_columns([own])},
        **({"parts": len(result.parts)} if result.scope.parts else {}),
    }


def result_columns(rows: Iterable[Row]) -> list[str]:
    """Those that follow `COLUMNS`, in the order in which they first appear."""
    return list(dict.fromkeys(key for row in rows for key in row if key not in COLUMNS))


@dataclass(frozen=True)
class WatchGroup:
    """The inputs of a batch that one watch analysed."""

    watch: str
    rows: list[Row]
    results: list[Result]

    def spreads(self) -> dict[str, Spread]:
        spreads = {}
        for name in result_columns(self.rows):
            if known := [x for row in self.rows if isinstance(x := row.get(name), int | float)]:
                sd = statistics.stdev(known) if len(known) > 1 else math.nan
                centres = statistics.median(known), statistics.fmean(known)
                spreads[name] = Spread(len(known), *centres, sd, min(known), max(known))
        return spreads


def pooled(groups: Sequence[WatchGroup]) -> dict[str, Any]:
    """The contents of pooled.json."""
    watches = {g.watch: {"inputs": len(g.rows), "results": g.spreads()} for g in groups}
    entries: dict[str, Any] = {"format_version": 1, "watches": watches}
    for group in groups:
        entries |= type(group.results[0]).pooled(group.results)
    return entries
