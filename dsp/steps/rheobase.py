"""The rheobase, from the signs in a family's silent steps.

Let y be the logarithm of the rheobase over the largest silent step, both from the holding current.
It has a logistic distribution, cut off below zero because that step did not fire the cell:

    P(y > x) = S((x - m) / scale) / S(-m / scale)        S(z) = 1 / (1 + e^z)

    m = intercept + Σ weight × sign

A cell's bracket says only that y lies between two values, and the fit uses just that.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.compiled import Floats
from dsp.steps.signs import Signs
from dsp.threshold.evidence import Interval, quantiles, student_t4

_LOG_RATIOS = np.linspace(0.0, 5.0, 2001)  # the grid of y
_REPEAT_SD = 0.06  # of y, between two families of one cell


@dataclass(frozen=True)
class RheobaseModel:
    """`weights` are the intercept, and then one for each of the `Signs`."""

    weights: tuple[float, ...]
    scale: float

    def centre(self, signs: Signs) -> float:
        return self.weights[0] + float(np.dot(self.weights[1:], signs))

    def chance_of_silence(self, signs: Signs) -> float:
        """How many of the cells that show these signs would not have fired yet."""
        return math.exp(-np.logaddexp(0.0, -self.centre(signs) / self.scale))

    def ratio(self, signs: Signs, earlier: float = math.nan) -> Interval:
        """The rheobase over the largest silent step. An `earlier` family may have measured it."""
        z = (_LOG_RATIOS - self.centre(signs)) / self.scale
        log_density = -np.logaddexp(0.0, z) - np.logaddexp(0.0, -z)
        density = np.exp(log_density - log_density.max())
        if earlier > 0:  # with a floor, since the cell may have changed
            density *= student_t4((_LOG_RATIOS - math.log(earlier)) / _REPEAT_SD) + 0.01
        return Interval(*map(math.exp, quantiles(_LOG_RATIOS, density)))


# Fitted to 154 cells of twelve labs by `python benchmarks/threshold_steps.py --fit`.
USUAL = RheobaseModel((-0.178, -0.746, -0.123, 0.253, -0.029, 0.024, -0.013, -0.288, -0.08), 0.168)


class Example(NamedTuple):
    """The signs after a silent step, the cell's bracket over that step, and how much it counts."""

    signs: Signs
    silent: float
    firing: float
    weight: float


def fit(examples: Sequence[Example], start: RheobaseModel, freedom: Floats) -> RheobaseModel:
    """The likeliest model, under a Gaussian prior around `start`.

    `freedom` is that prior's SD for each weight, and last for the logarithm of the scale. The
    intercept's is at the examples' mean signs, so that the other weights turn about those.
    """
    from scipy.optimize import minimize  # slow to import

    signs = np.array([example.signs for example in examples])
    silent, firing, counts = np.array([example[1:] for example in examples]).T
    means = np.average(signs, axis=0, weights=counts)
    intercept = start.centre(Signs(*means))
    prior = np.array([intercept, *start.weights[1:], math.log(start.scale)])

    def cost(departures: Floats) -> float:
        first, *weights, log_scale = prior + freedom * departures
        centres, scale = first + (signs - means) @ weights, math.exp(log_scale)
        low, high = (np.log([silent, firing]) - centres) / scale
        within = np.log(-np.expm1(low - high)) - np.logaddexp(0, low) - np.logaddexp(0, -high)
        likelihoods = within + np.logaddexp(0, -centres / scale)
        return float(departures @ departures / 2 - counts @ likelihoods)

    best = minimize(cost, np.zeros(len(prior)), bounds=[(-8, 8)] * len(prior)).x
    first, *weights, log_scale = (prior + freedom * best).tolist()
    return RheobaseModel((first - float(means @ weights), *weights), math.exp(log_scale))
