"""A logistic model of the chance of an onset, refitted as labelled moments come in.

    u_k = clip((feature_k - centre_k) / scale_k, -4, 4)

    chance = 1 / (1 + exp(-(Σ w_k u_k + w_0)))

The weights have Gaussian priors, with means μ and precisions Λ; that of the intercept w_0 is -1.5 ±
2. Let U hold the last 8000 moments, y their outcomes and p their chances. Each counts as a share c
of an independent observation. A refit takes one Newton step towards the posterior's mode, scaled
down so that no weight moves by more than 1:

    step = (c Uᵀ diag(p (1 - p)) U + Λ)⁻¹ (c Uᵀ (y - p) - Λ (w - μ))
"""

import math
from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats, in_place_kernel

_CLIP = 4.0  # standard deviations; a feature beyond that is an artefact
_ROWS, _ROWS_AT_ONCE = 8000, 1000  # the latter stay in the cache
_USUAL_LOG_ODDS = -1.5


@in_place_kernel
def _chance(features: Floats, centre: Floats, scale: Floats, weights: Floats) -> float:
    total = weights[-1]
    for k in range(len(centre)):
        total += weights[k] * min(_CLIP, max(-_CLIP, (features[k] - centre[k]) / scale[k]))
    return 1 / (1 + math.exp(-total))


@in_place_kernel
def _weigh(
    table: Floats, hazard: tuple[Floats, Floats, Floats], rooted: Floats, errors: Floats
) -> None:
    """Fill `rooted` with diag(√(p (1 - p))) U, and add Uᵀ (y - p) to `errors`."""
    centre, scale, weights = hazard
    for i in range(len(table)):
        row, total = rooted[i], 0.0
        for k in range(len(centre)):
            row[k] = min(_CLIP, max(-_CLIP, (table[i, k] - centre[k]) / scale[k]))
        row[-1] = 1.0
        for k in range(len(row)):
            total += weights[k] * row[k]
        chance = 1 / (1 + math.exp(-total))
        error, root = table[i, -1] - chance, math.sqrt(chance * (1 - chance))
        for k in range(len(row)):
            errors[k] += error * row[k]
            row[k] *= root


@in_place_kernel
def _add_moments(table: Floats, sums: Floats, squares: Floats) -> None:
    """Sum the first columns and their squares, about the first row."""
    for i in range(len(table)):
        for k in range(len(sums)):
            value = table[i, k] - table[0, k]
            sums[k] += value
            squares[k] += value * value


@dataclass(frozen=True)
class Hazard:
    """Uses the first `len(centre)` features. The last weight is the intercept."""

    centre: Floats
    scale: Floats
    weights: Floats

    def chance(self, features: Floats) -> float:
        return _chance(features, self.centre, self.scale, self.weights)

    @classmethod
    def blank(cls, count: int) -> "Hazard":
        return cls(np.zeros(count), np.ones(count), np.append(np.zeros(count), _USUAL_LOG_ODDS))


@dataclass(frozen=True)
class WeightPrior:
    """Gaussian, on each weight. Features after the first `unscaled` are standardised."""

    mean: Floats
    sd: Floats
    unscaled: int


class Examples:
    """The latest labelled moments. Each is `worth` this share of an independent observation."""

    def __init__(self, features: int, worth: float) -> None:
        self._table, self._count, self.worth = np.empty((_ROWS, features + 1)), 0, worth

    def add(self, features: Floats, began: bool) -> None:
        row = self._table[self._count % _ROWS]
        row[:-1], row[-1] = features, began
        self._count += 1

    def refit(self, hazard: Hazard, prior: WeightPrior) -> Hazard:
        """One Newton step on from `hazard`."""
        table = self._table[: min(self._count, _ROWS)]
        if not len(table):
            return hazard
        count, weights = len(hazard.centre), hazard.weights
        moments = np.zeros((2, count))
        _add_moments(table, *moments)
        mean, square = moments / len(table)
        centre, scale = table[0, :count] + mean, np.sqrt(np.maximum(0.0, square - mean**2)) + 1e-6
        scale[: prior.unscaled] = 1.0
        precision, expected = np.append(prior.sd, 2.0) ** -2, np.append(prior.mean, _USUAL_LOG_ODDS)
        errors, products = np.zeros(count + 1), np.zeros((count + 1, count + 1))
        for part in np.split(table, range(_ROWS_AT_ONCE, len(table), _ROWS_AT_ONCE)):
            rooted = np.empty((len(part), count + 1))
            _weigh(part, (centre, scale, weights), rooted, errors)
            products += rooted.T @ rooted
        slope = self.worth * errors - precision * (weights - expected)
        curvature = self.worth * products + np.diag(precision)
        step = np.linalg.solve(curvature, slope)
        return Hazard(centre, scale, weights + step / max(1.0, np.abs(step).max()))
