import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, special, stats
from statsmodels.stats import multitest, multivariate
from statsmodels.stats.anova import AnovaRM

from dsp.statistics.clusters import cluster_tests
from dsp.statistics.corrections import holm
from dsp.statistics.paired import hotelling, normalised_t, paired_t, repeated_anova


def draw(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def test_holm_is_that_of_statsmodels():
    p = np.abs(draw(12)) ** 3 / 20
    np.testing.assert_allclose(holm(p), multitest.multipletests(p, method="holm")[1])


def test_the_normalised_t_follows_van_albada_and_robinson():
    values = np.exp(draw(7, 2) + np.array([0, 1]))
    shares = (values.ravel().argsort().argsort().reshape(7, 2) + 0.5) / 14
    expected = stats.ttest_rel(*(np.sqrt(2) * special.erfinv(2 * shares - 1)).T[::-1])
    found = normalised_t(values)
    assert (found.statistic, found.p) == pytest.approx((expected.statistic, expected.pvalue))


def test_the_cautious_p_is_not_fooled_by_animals_that_differ_more_than_conditions():
    changes = np.array([1, 1, 1, 1, 1, 1, 200]) * 1e-4  # all of one sign, as once in 64 by chance
    found = normalised_t(np.exp(np.column_stack([np.arange(7), np.arange(7) + changes])))
    assert found.p == pytest.approx(0.003, abs=0.0005)
    assert found.cautious_p == pytest.approx(stats.ttest_1samp(changes, 0).pvalue)


def test_values_that_do_not_vary_give_no_finding():
    same = np.repeat(draw(5, 1), 2, axis=1)
    assert paired_t(same).p == hotelling(np.zeros((5, 2))).p == 1
    assert np.isnan(paired_t(same + np.array([0, 1])).p)
    assert np.isnan(hotelling(same).p)
    assert np.isnan(repeated_anova(same)[0,].p)
    assert cluster_tests([(np.zeros((5, 30)), True)]) == [[]]


def test_hotelling_is_that_of_statsmodels():
    changes = draw(7, 2) + 0.7
    found, expected = hotelling(changes), multivariate.test_mvmean(changes)
    assert (found.statistic, found.p) == pytest.approx((expected.t2, expected.pvalue))
    # Valencia et al. print T² = 9.51 with P = 0.093, for seven rats.
    centred = changes - changes.mean(axis=0)
    scaled = centred + changes.mean(axis=0) * np.sqrt(9.51 / found.statistic)
    assert hotelling(scaled).p == pytest.approx(0.093, abs=0.001)


@pytest.mark.parametrize("levels", [(3,), (2, 3)])
def test_the_anova_is_that_of_statsmodels(levels):
    values, factors = draw(7, *levels) + np.arange(3) / 2, list("ab"[: len(levels)])
    rows = [(*index, value) for index, value in np.ndenumerate(values)]
    table = AnovaRM(pd.DataFrame(rows, columns=["rat", *factors, "y"]), "y", "rat", factors).fit()
    found = [(one.statistic, *one.degrees, one.p) for one in repeated_anova(values).values()]
    np.testing.assert_allclose(found, table.anova_table.to_numpy())


def test_the_cautious_anova_is_the_t_test_when_one_contrast_has_all_the_variance():
    pair = draw(7, 2) + np.array([0, 1.5])
    found = repeated_anova(pair[:, [0, 1, 1]])[0,]
    assert found.cautious_p == pytest.approx(stats.ttest_rel(*pair.T).pvalue)


def test_clusters_match_a_plain_enumeration():
    changes = ndimage.gaussian_filter1d(draw(6, 40), 2)
    changes[:, 10:18] += 0.6

    def masses(signs):
        t = stats.ttest_1samp(np.array(signs)[:, None] * changes, 0).statistic
        sides = [ndimage.label(side * t > stats.t.ppf(0.975, 5)) for side in (1, -1)]
        return [t[labels == k + 1].sum() for labels, count in sides for k in range(count)]

    null = [max(map(abs, masses(s)), default=0) for s in itertools.product((1, -1), repeat=6)]
    expected = sorted(masses([1] * 6), key=abs, reverse=True)
    (found,) = cluster_tests([(changes, False)])
    assert [cluster.mass for cluster in found] == pytest.approx(expected)
    assert [c.p for c in found] == [np.mean(np.array(null) >= abs(m) - 1e-9) for m in expected]


def test_a_cluster_goes_round_a_circle_and_a_torus():
    changes = 0.01 * draw(12, 6, 6)
    changes -= changes.mean(axis=0)
    changes[:, [0, 0, 5], [0, 5, 0]] += 1
    flat, circle, torus = cluster_tests(
        [(changes[:, 0], False), (changes[:, 0], True), (changes, True)]
    )
    assert [len(cluster.points) for cluster in flat] == [1, 1]
    assert [cluster.points.tolist() for cluster in circle + torus] == [[0, 5], [0, 5, 30]]
