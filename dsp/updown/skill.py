"""The running skill of a probability forecast, in constant memory."""

import math
from dataclasses import dataclass

import numpy as np

_BINS, _WIDEST_LOGIT, _GROUPS = 400, 10.0, 10
_ONSETS_TO_JUDGE = 30
# Two standard errors of the gain in AUC, times the root of the onsets: over time in Down alone, and
# over past lengths, which err more as the forecast does.
_TWO_ERRORS = 0.35, 0.25


@dataclass(frozen=True)
class Scores:
    """`forecast` and `observed` are the calibration curve, by tenths of probability."""

    auc: float
    brier: float
    forecast: tuple[float, ...]
    observed: tuple[float, ...]
    moments: tuple[int, ...]


@dataclass(frozen=True)
class OnsetSkill:
    """Scores of the moments in Down before an onset's foot, each forecast before training on it.

    `verdict` is "learning", "skill", or "no_skill" if either simple forecast does as well.
    `past_lengths` is None in a stored result that lacks it.
    """

    onsets: int
    forecast: Scores
    time_alone: Scores
    verdict: str
    past_lengths: Scores | None = None

    @property
    def baseline(self) -> tuple[str, Scores]:
        """The name and the scores of the simple forecast with the higher AUC."""
        if self.past_lengths and not self.past_lengths.auc < self.time_alone.auc:
            return "past state lengths", self.past_lengths
        return "time in Down", self.time_alone


def judge(onsets: int, ours: Scores, time_alone: Scores, past_lengths: Scores) -> OnsetSkill:
    verdict = "learning"
    if onsets >= _ONSETS_TO_JUDGE:
        better = all(
            ours.auc - simple.auc > max(0.02, errors / math.sqrt(onsets))
            and ours.brier < simple.brier
            for simple, errors in zip((time_alone, past_lengths), _TWO_ERRORS, strict=True)
        )
        verdict = "skill" if better else "no_skill"
    return OnsetSkill(onsets, ours, time_alone, verdict, past_lengths)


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
