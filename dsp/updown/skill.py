"""The running skill of a probability forecast, in constant memory."""

import math
from dataclasses import dataclass

import numpy as np

_BINS, _WIDEST_LOGIT, _GROUPS = 400, 10.0, 10


@dataclass(frozen=True)
class Scores:
    """`forecast` and `observed` are the calibration curve, by tenths of probability."""

    auc: float
    brier: float
    forecast: tuple[float, ...]
    observed: tuple[float, ...]
    moments: tuple[int, ...]


class Scorer:
    def __init__(self) -> None:
        self._ranks = [[0] * _BINS, [0] * _BINS]
        self._groups = [[0, 0.0, 0] for _ in range(_GROUPS)]
        self._squares = 0.0

    def add(self, chance: float, happened: bool) -> None:
        logit = math.log((chance + 1e-9) / (1 - chance + 1e-9))
        rank = int(_BINS * (0.5 + logit / (2 * _WIDEST_LOGIT)))
        self._ranks[happened][min(_BINS - 1, max(0, rank))] += 1
        group = self._groups[min(_GROUPS - 1, int(_GROUPS * chance))]
        group[0], group[1], group[2] = group[0] + 1, group[1] + chance, group[2] + happened
        self._squares += (chance - happened) ** 2

    def scores(self) -> Scores:
        misses, hits = np.array(self._ranks, float)
        pairs = misses.sum() * hits.sum()
        auc = float(hits @ (np.cumsum(misses) - misses / 2) / pairs) if pairs else math.nan
        counts = tuple(int(group[0]) for group in self._groups)
        forecast, observed = (
            tuple(group[k] / group[0] if group[0] else math.nan for group in self._groups)
            for k in (1, 2)
        )
        brier = self._squares / sum(counts) if sum(counts) else math.nan
        return Scores(auc, brier, forecast, observed, counts)
