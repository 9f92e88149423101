"""What the benchmarks of forecast skill share."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from monitor import ThresholdForecast

RECORDINGS = Path(
    os.environ.get("BRINKWATCH_RECORDINGS", Path(__file__).parents[2] / "shared" / "recordings")
)
STAGES = (0.4, 0.6, 0.8, 0.9)  # of the way to the first spike

Score = tuple[float, bool, float]


def in_parallel(job: Callable[..., Any], arguments: Iterable[tuple[Any, ...]]) -> list[Any]:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        return list(pool.map(job, *zip(*arguments, strict=True)))


def latest(forecasts: Sequence[ThresholdForecast], time_s: float) -> ThresholdForecast:
    return [row for row in forecasts if row.time_s <= time_s][-1]


def score(mid: float, low: float, high: float, truth: float) -> Score:
    """Relative error, whether the interval covers, and its relative width.

    No forecast counts as an infinite error and a miss.
    """
    if math.isnan(mid):
        return math.inf, False, math.inf
    return (mid - truth) / truth, low <= truth <= high, (high - low) / truth


def time_score(row: ThresholdForecast, start_s: float, spike_s: float) -> Score:
    waits = (row.time_to_spike_s, row.time_to_spike_lo_s, row.time_to_spike_hi_s)
    mid, low, high = (row.time_s - start_s + wait for wait in waits)
    return score(mid, low, high, spike_s - start_s)


def print_table(title: str, rows: dict[str, Sequence[Sequence[Score]]]) -> None:
    """Each row holds, for each trial, a score at each of STAGES."""
    print(f"\n{title}\n")
    print("| | Trials | " + " | ".join(f"{stage:.0%} of the way" for stage in STAGES) + " |")
    print("|---" * (2 + len(STAGES)) + "|")
    for name, scores in rows.items():
        cells = []
        for error, covered, width in np.array(scores, float).transpose(1, 2, 0):
            figures = (
                f"{np.median(np.abs(error)):.1%} ({covered.mean():.0%}, {np.median(width):.0%})"
            )
            cells.append(figures if np.isfinite(np.median(width)) else "no forecast")
        print(f"| {name} | {len(scores)} | " + " | ".join(cells) + " |")
