"""What the benchmarks of forecast skill share."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from dsp.threshold.evidence import Evidence, Rates
from monitor import ThresholdForecast

RECORDINGS = Path(
    os.environ.get("BRINKWATCH_RECORDINGS", Path(__file__).parents[2] / "shared" / "recordings")
)
STAGES = np.arange(30, 100, 5) / 100  # of the way to the first spike
_SHOWN = (0.3, 0.5, 0.8, 0.95)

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


def without_slowing(evidence: Evidence) -> Evidence:
    """With no recovery rate, from probes or fluctuations. The current-voltage curve remains."""
    return replace(evidence, probes=Rates(), fluctuations=Rates(), ringing=False)


def print_table(title: str, rows: dict[str, Sequence[Sequence[Score]]]) -> None:
    """Each row holds, for each trial, a score at each of STAGES."""
    shown = " | ".join(f"At {stage:.0%}" for stage in _SHOWN)
    print(f"\n{title}\n\n| | Trials | Mean error | Least coverage | {shown} |")
    print("|---" * (4 + len(_SHOWN)) + "|")
    for name, scores in rows.items():
        error, covered, width = np.array(scores, float).transpose(2, 0, 1)
        errors, widths = np.median(np.abs(error), axis=0), np.median(width, axis=0)
        cells = [_share(errors.mean()), f"{covered.mean(axis=0).min():.0%}"]
        cells += [
            f"{_share(errors[k])} ({covered[:, k].mean():.0%}, {_share(widths[k], 0)})"
            for k in np.flatnonzero(np.isin(STAGES, _SHOWN))
        ]
        print(f"| {name} | {len(scores)} | " + " | ".join(cells) + " |", flush=True)


def _share(value: float, decimals: int = 1) -> str:
    return f"{value:.{decimals}%}" if np.isfinite(value) else "none"
