import numpy as np
import pytest
from helpers import ornstein_uhlenbeck

from dsp.trend.epochs import measure_epoch
from dsp.trend.slowing import SlowingAlarm
from dsp.trend.whittaker import CausalWhittaker, whittaker


def test_epoch_measures_match_theory_and_numpy():
    own = np.column_stack([ornstein_uhlenbeck(25, 1000, 200_000, seed) for seed in range(3)])
    samples = np.column_stack([own + own[:, :1], np.zeros(200_000), np.full(200_000, np.nan)]) - 70
    found = measure_epoch(samples, 1000, 4, 15)
    np.testing.assert_allclose(found.power[:4], [4, 2, 2, 0], rtol=0.06)
    np.testing.assert_allclose(found.correlation_time_s[:3], 1 / 25, rtol=0.08)
    below = 2 / np.pi * np.arctan(2 * np.pi * np.array([4, 15]) / 25)  # a Lorentzian's integral
    np.testing.assert_allclose(found.low_fraction[:3], below[0], atol=0.03)
    np.testing.assert_allclose(found.high_fraction[:3], 1 - below[1], atol=0.02)
    expected = (np.corrcoef(samples[:, :3].T).sum(axis=1) - 1) / 2
    np.testing.assert_allclose(found.spatial_correlation[:3], expected, atol=1e-3)
    assert np.isnan(
        [found.power[4], *found.correlation_time_s[3:], *found.spatial_correlation[3:]]
    ).all()


def test_whittaker_solves_its_least_squares_problem_and_the_causal_form_is_its_last_point():
    values = np.random.default_rng(0).standard_normal(80).cumsum()
    values[[0, 30, 31]] = np.nan
    known, second = np.isfinite(values), np.diff(np.eye(80), 2, axis=0)
    expected = np.linalg.solve(np.diag(known) + 1000 * second.T @ second, np.nan_to_num(values))
    np.testing.assert_allclose(whittaker(values), expected, atol=1e-8)
    smoother = CausalWhittaker(1)
    causal = [smoother.update(value[None])[0] for value in values]
    for end in (10, 40, 80):
        assert causal[end - 1] == pytest.approx(whittaker(values[:end])[-1], abs=1e-4)


def warnings_in(variance, correlation_time, per_window):
    alarm, count = SlowingAlarm(variance.shape[1], per_window), 0
    for row in zip(variance, correlation_time, strict=True):
        before = alarm.warned
        alarm.update(*row)
        count += (alarm.warned & ~before).sum()
    return count


@pytest.mark.parametrize("memory", [0.1, 3.0])
def test_false_alarms_stay_within_the_rate_even_if_both_measures_move_as_one(memory):
    values = np.exp(ornstein_uhlenbeck(1 / memory, 1, 160_000).reshape(4, -1).T)
    assert 0 < warnings_in(values, values, 1e-3) <= 40


def test_a_warning_needs_both_to_rise():
    noise = np.exp(0.3 * np.random.default_rng(0).standard_normal((2, 200, 1)))
    rise = np.linspace(1, 3, 200)[:, None]
    cases = [(rise, rise), (rise, 1), (1, rise), (1 / rise, 1 / rise)]
    assert [warnings_in(noise[0] * a, noise[1] * b, 1e-4) for a, b in cases] == [1, 0, 0, 0]
