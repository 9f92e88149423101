"""Tests for measures that are repeated in each animal."""

import itertools
import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
import scipy  # which loads its slow subpackages only when they are used

from dsp.compiled import Floats


@dataclass(frozen=True)
class Significance:
    """`p` is as published. `cautious_p` holds where that one's assumptions fail. Both are NaN if
    the values do not vary enough for the test."""

    statistic: float
    degrees: tuple[int, ...]
    p: float
    cautious_p: float


def normalised(values: Floats) -> Floats:
    """Van Albada and Robinson's (2007) transform: the normal quantile of each value's rank."""
    ranks = scipy.stats.rankdata(values).reshape(values.shape)
    return scipy.stats.norm.ppf((ranks - 0.5) / values.size)


def logs_if_positive(values: Floats) -> Floats:
    """Powers and indices differ between animals by a factor, and so do their changes."""
    return np.log(values) if (values > 0).all() else values


def paired_t(values: Floats) -> Significance:
    """The paired t-test of (animals, 2) values: the second column less the first."""
    changes, degrees = values[:, 1] - values[:, 0], (len(values) - 1,)
    if not changes.any():
        return Significance(0.0, degrees, 1.0, 1.0)
    if np.ptp(changes) <= 1e-12 * np.abs(values).max():
        return Significance(math.nan, degrees, math.nan, math.nan)
    t, p = map(float, scipy.stats.ttest_1samp(changes, 0))
    return Significance(t, degrees, p, p)


def normalised_t(values: Floats) -> Significance:
    """The paired t-test after normalisation of Valencia et al. (2013).

    Where animals differ more than conditions do, every pair has neighbouring ranks. Seven changes
    of one sign, which chance gives once in 64, then have a p of 0.003. So the cautious p is that
    of the values themselves.
    """
    ranked, plain = paired_t(normalised(values)), paired_t(logs_if_positive(values))
    return Significance(ranked.statistic, ranked.degrees, ranked.p, plain.p)


def hotelling(changes: Floats) -> Significance:
    """Hotelling's T² for whether the mean of (animals, variables) is zero."""
    animals, count = changes.shape
    degrees, mean, spread = (count, animals - count), changes.mean(axis=0), np.cov(changes.T)
    if not changes.any():
        return Significance(0.0, degrees, 1.0, 1.0)
    if np.linalg.matrix_rank(spread) < count:
        return Significance(math.nan, degrees, math.nan, math.nan)
    t2 = float(animals * mean @ np.linalg.solve(spread, mean))
    p = float(scipy.stats.f.sf(t2 * degrees[1] / (count * (animals - 1)), *degrees))
    return Significance(t2, degrees, p, p)


def repeated_anova(values: Floats) -> dict[tuple[int, ...], Significance]:
    """A repeated-measures ANOVA of (animals, levels of factor 0, levels of factor 1, ...).

    The result is keyed by the factors in each effect. The cautious p has Greenhouse and Geisser's
    correction for unequal variances of differences.
    """
    animals, *levels = values.shape
    effects = {}
    for order in range(1, len(levels) + 1):
        for factors in itertools.combinations(range(len(levels)), order):
            parts = [
                scipy.linalg.helmert(n) if k in factors else np.ones((1, n))
                for k, n in enumerate(levels)
            ]
            contrasts = values.reshape(animals, -1) @ reduce(np.kron, parts).T
            count, spread = contrasts.shape[1], np.atleast_2d(np.cov(contrasts.T))
            degrees = (count, count * (animals - 1))
            if np.trace(spread) <= 1e-24 * np.abs(values).max() ** 2:
                effects[factors] = Significance(math.nan, degrees, math.nan, math.nan)
                continue
            f = float(animals * (contrasts.mean(axis=0) ** 2).sum() / np.trace(spread))
            epsilon = np.trace(spread) ** 2 / (count * (spread**2).sum())
            p, cautious = (
                float(scipy.stats.f.sf(f, *(e * np.array(degrees)))) for e in (1, epsilon)
            )
            effects[factors] = Significance(f, degrees, p, max(p, cautious))
    return effects
