"""Reads the decisions of an earlier run, and sums up those of this one."""

import csv
import math
from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from drivers.base import Block
from drivers.errors import InputError
from drivers.files import recorded
from monitor.loop.records import (
    EVENT_KINDS,
    TEST_PULSE,
    CellHealth,
    Decision,
    HoldSummary,
    Responses,
    Stimulation,
)

STIMULI = "stimuli.csv"
_LATENCIES_KEPT = 100_000
_CORRECTIONS = ("cancelled", "cut_short", "overran")
_Row = TypeVar("_Row", Decision, CellHealth)


def recorded_decisions(log: list[dict[str, Any]]) -> list[Decision]:
    return _recorded(log, "decision", Decision)


def recorded_health(log: list[dict[str, Any]]) -> list[CellHealth]:
    return _recorded(log, "health", CellHealth)


def _recorded(log: list[dict[str, Any]], kind: str, row_type: type[_Row]) -> list[_Row]:
    names = [field.name for field in fields(row_type)]
    return [
        row_type(**{name: entry[name] for name in names if entry.get(name) is not None})
        for entry in log
        if entry.get("kind") == kind
    ]


def stimulus_times_s(path: Path) -> list[float]:
    """When an earlier run stimulated, or in a dry run would have."""
    remedy = f"Give `times` a recording, an output folder or its {STIMULI}."
    if path.is_dir() and recorded.is_recording(path):
        rows = [(row.outcome, row.time_s) for row in recorded_decisions(recorded.read_log(path))]
    else:
        path = path / STIMULI if path.is_dir() else path
        try:
            with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
                rows = [
                    (row["outcome"].strip(), float(row["time_s"]))
                    for row in csv.DictReader(file, restval="")
                    if any(row.values())
                ]
        except OSError as error:
            raise InputError(f"{path} cannot be read ({error.strerror}). {remedy}") from error
        except (KeyError, ValueError, csv.Error) as error:
            raise InputError(f"{path} is not as brinkwatch wrote it. {remedy}") from error
    for wanted in ("fired", "dry_run"):
        if times_s := sorted(t for outcome, t in rows if outcome == wanted and math.isfinite(t)):
            return times_s
    raise InputError(f"The run in {path} gave no stimulus. {remedy}")


class RecordedDecisions:
    """The decisions of the run that is being replayed."""

    def __init__(self, decisions: Sequence[Decision], rate_hz: float) -> None:
        self._decisions, self._rate_hz, self._next = decisions, rate_hz, 0
        blanked = [
            ((d.index, d.index + round(d.blanked_s * rate_hz)), d.rule)
            for d in decisions
            if d.blanked_s > 0
        ]
        self.blanks = sorted(blank for blank, _ in blanked)
        self.test_pulses = {blank for blank, rule in blanked if rule == TEST_PULSE}

    def blanks_in(self, block: Block) -> list[tuple[int, int]]:
        last = bisect_right(self.blanks, (block.stop, 0))
        first = max(0, bisect_right(self.blanks, (block.start, 0)) - 8)  # they may overlap
        return [blank for blank in self.blanks[first:last] if blank[1] > block.start]

    def decisions_in(self, block: Block) -> list[Decision]:
        first = self._known_by(block.start) if block.sought else self._next
        self._next = self._known_by(block.stop)
        return list(self._decisions[first : self._next])

    def _known_by(self, index: int) -> int:
        return bisect_right(self._decisions, index / self._rate_hz, key=lambda d: d.known_s)


class DecisionCounts:
    """Sums up the decisions of this run."""

    def __init__(self) -> None:
        self.outcomes: Counter[str] = Counter()
        self._refusals: Counter[str] = Counter()
        self._latencies_ms: deque[float] = deque(maxlen=_LATENCIES_KEPT)

    def add(self, decision: Decision) -> None:
        if decision.outcome in (*EVENT_KINDS, *_CORRECTIONS) and decision.rule != TEST_PULSE:
            self.outcomes[decision.outcome] += 1
        if decision.outcome == "refused":
            self._refusals[decision.reason] += 1
        elif not math.isnan(decision.latency_ms):
            self._latencies_ms.append(decision.latency_ms)

    def summary(self, output: str, responses: Responses, hold: HoldSummary | None) -> Stimulation:
        reported = [*EVENT_KINDS, *(outcome for outcome in _CORRECTIONS if self.outcomes[outcome])]
        counts = {outcome: self.outcomes[outcome] for outcome in reported}
        quantiles = np.quantile(self._latencies_ms or [math.nan], [0.5, 0.99, 1.0]).tolist()
        latency_ms = dict(zip(("median", "p99", "max"), quantiles, strict=True))
        return Stimulation(output, counts, dict(self._refusals), latency_ms, responses, hold)
