"""Skill of the threshold forecast on the Blue Brain Project's ramps: 21 cells, three sweeps each.

Their slopes were scaled so that every cell fires near 0.76 s. Each sweep's start is therefore
cropped by a random 0 to 0.2 s, and times and errors count from the cropped start.
"""

import csv
import sys
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from skill import (
    RECORDINGS,
    STAGES,
    Score,
    in_parallel,
    latest,
    print_table,
    time_score,
    without_slowing,
)

from drivers.base import Channel
from drivers.files.opening import open_recording
from drivers.files.recording import Recording, Segment
from drivers.files.replay import Replay
from monitor.engine import Engine
from monitor.settings import load_settings
from monitor.watches.threshold.learning import learnt_from
from monitor.watches.threshold.methods import METHODS
from monitor.watches.threshold.records import TrialResult

RATE_HZ, CROPS = 10_000, 4
_APART = 100_000  # samples between sweeps


class Case(NamedTuple):
    threshold: dict[str, Any]
    current: str | None = None
    shift_mv: float = 0.0
    slowing: bool = True


class Outcome(NamedTuple):
    scores: list[list[Score]]
    trials: list[TrialResult]
    called_passive: bool


def one_cell(sweeps: list[dict[str, str]], seed: int, case: Case) -> Outcome:
    """Replay a cell's sweeps in order, as one recording with pauses, once for each cropping."""
    random, scores, whole, called_passive = np.random.default_rng(seed), [], [], False
    for sweep in sweeps:
        path = RECORDINGS / "ramp" / sweep["voltage_file"]
        current = str(path.with_name(path.name.replace("ch1", "ch0")))
        samples = open_recording(path, current_file=current).read(0, 0, RATE_HZ)
        whole.append(samples + np.array([case.shift_mv, 0.0]))
    threshold = {"use_earlier_trials": False, **case.threshold}
    settings = load_settings(watch="threshold", current=case.current, threshold=threshold)
    usual = METHODS["combined"]
    method = usual if case.slowing else lambda e, *more: usual(without_slowing(e), *more)
    for _ in range(CROPS):
        crops = random.integers(0, RATE_HZ // 5, len(sweeps))
        parts = [samples[crop:] for samples, crop in zip(whole, crops, strict=True)]
        segments = tuple(Segment(k * _APART, len(part)) for k, part in enumerate(parts))
        channels = (Channel("V", "mV"), Channel("I", "pA"))
        recording = Recording("", RATE_HZ, channels, segments, lambda k, a, b, p=parts: p[k][a:b])
        engine = Engine(Replay(recording), settings)
        with mock.patch.dict(METHODS, combined=method):
            rows = [row for update in engine for row in update.forecasts]
        called_passive |= any(row.status == "no_approach" for row in rows)
        for sweep, segment, crop in zip(sweeps, segments, crops, strict=True):
            start_s, way_s = segment.start / RATE_HZ, float(sweep["first_spike_s"]) - crop / RATE_HZ
            made = [latest(rows, start_s + stage * way_s) for stage in STAGES]
            scores.append([time_score(row, start_s, start_s + way_s) for row in made])
    return Outcome(scores, engine.summary().results.trials, called_passive)


def main(seed: int) -> None:
    cells: dict[str, list[dict[str, str]]] = {}
    with (RECORDINGS / "ramp/bbp_first_spikes.csv").open() as file:
        for row in csv.DictReader(file):
            cells.setdefault(row["voltage_file"].split("/")[1], []).append(row)

    def run(*cases: Case) -> list[Outcome]:
        """The cells take the cases in turn, with the same croppings in every run."""
        jobs = [
            (sweeps, seed + k, cases[k % len(cases)]) for k, sweeps in enumerate(cells.values())
        ]
        return in_parallel(one_cell, jobs)

    default = run(Case({}))
    halves = [learnt_from([cell.trials for cell in default[half::2]]) for half in (1, 0)]
    outcomes = {
        "Default": default,
        "Without the measures of slowing": run(Case({}, slowing=False)),
        "Voltage alone": run(Case({}, current="none")),
        "With +14 mV added": run(Case({}, shift_mv=14.0)),
        "With -14 mV added": run(Case({}, shift_mv=-14.0)),
        "After `learn` on the other half": run(*(Case({"cells": c.model_dump()}) for c in halves)),
        "Straight line to -45 mV": run(Case({"method": "line"})),
        "Straight line to -48 mV, these cells' mean": run(
            Case({"method": "line", "line_target_mv": -48})
        ),
    }
    rows = {name: [s for cell in found for s in cell.scores] for name, found in outcomes.items()}
    informed = run(Case({"use_earlier_trials": True}))
    rows["Second and third sweeps, after the cell's earlier ones"] = [
        scores for cell in informed for k, scores in enumerate(cell.scores) if k % 3
    ]
    print_table("Median error of the spike time (coverage, median width)", rows)
    passive = sum(cell.called_passive for cell in outcomes["With +14 mV added"])
    print(f"\nCalled no_approach at any time with +14 mV added: {passive} of {len(cells)} cells")
    print("Learnt:", [(c.prior_mv, c.prior_spread_mv) for c in halves])


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
