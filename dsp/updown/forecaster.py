"""The chance that an Up state begins within a horizon, learnt as the signal runs.

Three logistic models (see `hazard`) are mixed by how well each has forecast:

    chance = Σ share_k × chance_k        share_k ∝ exp(log prior_k - c × loss_k)

The loss is the model's summed log loss, which fades by 1/80 at each onset, and c is the share of an
independent observation that a kept moment is worth. While a rise is under way, the chance is at
least (rises that became Up states + 1) / (all rises + 2).

What is learnt in one tick is used from the next, so that no forecast waits for a refit.

The baseline is a fourth model, which knows only the time in Down and the lengths of past states.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.compiled import Floats
from dsp.postponed import Postponed
from dsp.updown.features import LENGTH_NAMES, NAMES, TIME_NAMES
from dsp.updown.hazard import Examples, Hazard, WeightPrior
from dsp.updown.skill import OnsetSkill, Scorer, judge

_TIMES = len(TIME_NAMES)


def _prior(names: tuple[str, ...], sd: float, added: int = 0) -> WeightPrior:
    """A prior over these features, which starts out trusting `recent_hazard` and no other."""
    others = len(names) - _TIMES - 1
    mean = np.r_[np.zeros(_TIMES), 0.6, np.zeros(others + added)]
    sds = np.r_[np.full(_TIMES, 0.7), 0.4, np.full(others, sd), np.full(added, 0.7)]
    return WeightPrior(mean, sds, _TIMES + 1)


def _priors(added: int) -> tuple[WeightPrior, ...]:
    """Three priors: time in Down alone, and all features with a tight or a loose SD."""
    time_alone = WeightPrior(np.zeros(_TIMES), np.full(_TIMES, 1.5), _TIMES)
    return time_alone, _prior(NAMES, 0.1, added), _prior(NAMES, 0.3, added)


_BASELINE_PRIOR = _prior(LENGTH_NAMES, 0.1)
_LOG_PRIOR_SHARES = np.array([0.0, 2.0, 1.0])
_KEEP_EVERY = 5  # ticks; neighbouring moments say nearly the same
_CONFIRMED_WITHIN_S = 1.0  # an onset is confirmed within this time of its foot
_MEMORY_ONSETS = 80  # over which the models' records are compared
_ONSETS_TO_FORECAST = 3


@dataclass(frozen=True)
class OnsetModel:
    """A mixture of hazards, of which the first knows only the time in Down.

    `follow_through` is the share of rises that become Up states. `baseline` is no part of the
    mixture, and a stored model may lack it.
    """

    hazards: tuple[Hazard, ...]
    shares: Floats
    follow_through: float
    onsets: int
    baseline: Hazard | None = None


class Chances(NamedTuple):
    """The forecast, and those from the time in Down alone and from the lengths of past states."""

    forecast: float = math.nan
    time_alone: float = math.nan
    past_lengths: float = math.nan


class _Moment(NamedTuple):
    tick: int
    features: Floats
    chances: Chances
    of_hazards: list[float]


class Forecaster:
    """Give it a `frozen` model, and it scores but does not learn.

    Its features are those of `NAMES`, and then `added` more of the caller's own.
    """

    def __init__(
        self, tick_s: float, horizon_s: float, frozen: OnsetModel | None = None, *, added: int = 0
    ) -> None:
        self._priors = _priors(added)
        self.horizon_s = horizon_s
        self._horizon = max(1, round(horizon_s / tick_s))
        self._settled = self._horizon + round(_CONFIRMED_WITHIN_S / tick_s)
        self._learns = frozen is None
        blanks = tuple(Hazard.blank(len(prior.mean)) for prior in self._priors)
        self.model = frozen or OnsetModel(blanks, np.full(len(blanks), 1 / len(blanks)), 0.5, 0)
        self._examples = Examples(len(NAMES) + added, min(1.0, _KEEP_EVERY / self._horizon))
        self._pending: deque[_Moment] = deque()
        self._held: tuple[int, list[_Moment], bool] | None = None  # foot, moments, and if it rose
        self._baseline = self.model.baseline or Hazard.blank(len(LENGTH_NAMES))
        self._losses = [0.0] * len(self.model.hazards)
        self._scorers = [Scorer() for _ in Chances._fields]
        self._onsets = self._scored_onsets = self._rises = self._false_rises = 0
        self._rising, self._refitted = False, 0
        self._learning = Postponed()
        self.disturbed = False

    def forecast(self, tick: int, features: Floats, rising: bool) -> Chances:
        """The chances at the end of a tick in Down, which are NaN at first.

        While a rise is under way, the forecast includes that the Up state has already begun.
        """
        if tick > self._refitted:
            self.learn()
        self.confirm(tick)
        self._false_rises += self._rising and not rising
        self._rising = rising
        while self._pending and self._pending[0].tick < tick - self._settled:
            self._settle(self._pending.popleft(), began=False)
        if tick - self._refitted > 4 * self._settled:
            self._refitted = tick
            self._learning.add(self._refit)
        model, chances = self.model, Chances()
        each = [hazard.chance(features) for hazard in model.hazards]
        if model.onsets >= _ONSETS_TO_FORECAST:
            chance = sum(share * c for share, c in zip(model.shares.tolist(), each, strict=True))
            chance = max(chance, model.follow_through) if rising else chance
            chances = Chances(chance, each[0], self._baseline.chance(features))
        if not self.disturbed:
            self._pending.append(_Moment(tick, features, chances, each))
        return chances

    def onset(self, foot: int) -> None:
        """An Up state began at the start of tick `foot`. It is learnt from once it is over."""
        self.confirm(foot)
        self._held = foot, list(self._pending), self._rising
        self.interrupt()
        self.disturbed = False

    def withdraw(self) -> None:
        """The last onset was none. Nothing is learnt from the moments before it."""
        self.learn()
        self._false_rises += bool(self._held and self._held[2])
        self._held = None

    def confirm(self, tick: int) -> None:
        """The last onset stands. Moments after its foot were no forecasts."""
        if self._held:
            self._learning.add(self._learn_onset, *self._held)
            self._held, self._refitted = None, tick

    def learn(self) -> None:
        """Refit now, if that is due. Call it only between ticks, or it would change a forecast."""
        self._learning.finish()

    def disturb(self, tick: int) -> None:
        """A stimulus came in this tick. Learn nothing more until the next onset has passed."""
        self.learn()
        for moment in () if self._rising else self._pending:
            if moment.tick + self._horizon < tick:
                self._settle(moment, began=False)
        self.interrupt()
        self.disturbed = True

    def interrupt(self) -> None:
        """Drop the open forecasts, because what followed them will never be known."""
        self._pending.clear()
        self._rising = False

    def skill(self) -> OnsetSkill:
        self.learn()
        return judge(self._scored_onsets, *(scorer.scores() for scorer in self._scorers))

    def _learn_onset(self, foot: int, moments: list[_Moment], rose: bool) -> None:
        self._scored_onsets += any(not math.isnan(m.chances.forecast) for m in moments)
        self._onsets += bool(moments)
        self._rises += rose
        for moment in moments:
            if moment.tick + 1 < foot:
                self._settle(moment, began=foot - (moment.tick + 1) <= self._horizon)
        self._losses = [loss * (1 - 1 / _MEMORY_ONSETS) for loss in self._losses]
        self._refit()

    def _settle(self, moment: _Moment, *, began: bool) -> None:
        if not math.isnan(moment.chances.forecast):
            for scorer, chance in zip(self._scorers, moment.chances, strict=True):
                scorer.add(chance, began)
        if moment.tick % _KEEP_EVERY == 0:
            self._examples.add(moment.features, began)
            for k, c in enumerate(moment.of_hazards if self._onsets >= _ONSETS_TO_FORECAST else ()):
                self._losses[k] -= math.log(1e-6 + (c if began else 1 - c))

    def _refit(self) -> None:
        if self._learns or not self.model.baseline:
            self._baseline = self._examples.refit(self._baseline, _BASELINE_PRIOR)
        if not self._learns:
            return
        hazards = tuple(map(self._examples.refit, self.model.hazards, self._priors))
        evidence = _LOG_PRIOR_SHARES - np.array(self._losses) * self._examples.worth
        shares = np.exp(evidence - evidence.max())
        follow_through = (self._rises + 1) / (self._rises + self._false_rises + 2)
        self.model = OnsetModel(
            hazards, shares / shares.sum(), follow_through, self._onsets, self._baseline
        )
