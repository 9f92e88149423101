"""Skill of the threshold forecast on the Blue Brain Project's ramps: 21 cells, three sweeps each.

Their slopes were scaled so that every cell fires near 0.76 s. Each sweep's start is therefore
cropped by a random 0 to 0.2 s, and times and errors count from the cropped start.
"""

import csv
import sys
from typing import Any

import numpy as np
from skill import RECORDINGS, STAGES, Score, in_parallel, latest, print_table, time_score

from drivers.base import Channel
from drivers.files.opening import open_recording
from drivers.files.recording import Recording, Segment
from drivers.files.replay import Replay
from monitor.engine import Engine
from monitor.settings import load_settings

RATE_HZ, CROPS = 10_000, 4
PRIORS_MV = np.arange(-55.0, -45.0)
_APART = 100_000  # samples between sweeps


def one_cell(sweeps: list[dict[str, str]], seed: int, options: dict[str, Any]) -> list[list[Score]]:
    """Replay a cell's sweeps in order, as one recording with pauses, once for each cropping."""
    random, scores = np.random.default_rng(seed), []
    whole = []
    for sweep in sweeps:
        path = RECORDINGS / "ramp" / sweep["voltage_file"]
        current = str(path.with_name(path.name.replace("ch1", "ch0")))
        whole.append(open_recording(path, current_file=current).read(0, 0, RATE_HZ))
    for _ in range(CROPS):
        crops = random.integers(0, RATE_HZ // 5, len(sweeps))
        parts = [samples[crop:] for samples, crop in zip(whole, crops, strict=True)]
        segments = tuple(Segment(k * _APART, len(part)) for k, part in enumerate(parts))
        channels = (Channel("V", "mV"), Channel("I", "pA"))
        recording = Recording("", RATE_HZ, channels, segments, lambda k, a, b, p=parts: p[k][a:b])
        engine = Engine(Replay(recording), load_settings(watch="threshold", **options))
        rows = [row for update in engine for row in update.forecasts]
        for sweep, segment, crop in zip(sweeps, segments, crops, strict=True):
            start_s, way_s = segment.start / RATE_HZ, float(sweep["first_spike_s"]) - crop / RATE_HZ
            made = [latest(rows, start_s + stage * way_s) for stage in STAGES]
            scores.append([time_score(row, start_s, start_s + way_s) for row in made])
    return scores


def main(seed: int) -> None:
    cells: dict[str, list[dict[str, str]]] = {}
    with (RECORDINGS / "ramp/bbp_first_spikes.csv").open() as file:
        for row in csv.DictReader(file):
            cells.setdefault(row["voltage_file"].split("/")[1], []).append(row)

    def run(current: str | None = None, **threshold: Any) -> np.ndarray:
        """(cell, trial, stage, score), with the same croppings in every run."""
        options = {"current": current, "threshold": {"use_earlier_trials": False, **threshold}}
        jobs = [(sweeps, seed + k, options) for k, sweeps in enumerate(cells.values())]
        return np.array(in_parallel(one_cell, jobs), float)

    by_prior = np.array([run(prior_mv=prior) for prior in PRIORS_MV])
    left_out = []
    for cell in range(len(cells)):
        errors = np.abs(np.delete(by_prior, cell, axis=1)[..., 2:, 0])
        left_out.append(by_prior[np.median(errors, axis=(1, 2)).sum(axis=1).argmin(), cell])
    default, later = run(), np.arange(3 * CROPS) % 3 > 0
    rows = {
        "Prior chosen on the other 20 cells": np.array(left_out),
        "Default prior": default,
        "Default prior, voltage alone": run("none"),
        "Straight line to -45 mV": run(method="line"),
        "Straight line to -48 mV, these cells' mean": run(method="line", line_target_mv=-48),
        "Second and third sweeps, each alone": default[:, later],
        "The same, after the cell's earlier sweeps": run(use_earlier_trials=True)[:, later],
    }
    print_table(
        "Median error of the spike time (coverage of the 90% interval, its median width)",
        {name: list(scores.reshape(-1, len(STAGES), 3)) for name, scores in rows.items()},
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
