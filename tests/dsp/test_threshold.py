import dataclasses

import numpy as np
import pytest
from scipy import optimize

from dsp.threshold import combined, scaling, simple
from dsp.threshold.approach import CurrentRise
from dsp.threshold.evidence import Evidence, Rates
from dsp.threshold.track import Track


def steady_approach(v_t, sharpness, share):
    """Noise-free evidence from I = g (V - E) - g Δ exp((V - V_T) / Δ), and its threshold."""
    voltage = np.linspace(v_t - 18, v_t, 2000)
    x = np.exp((voltage - v_t) / sharpness)
    current = voltage - sharpness * x
    current = 80 * (current - current[0]) / (current[-1] - current[0])
    drive = np.linspace(0, 80 * share, 24)
    v = np.interp(drive, current, voltage)
    probes = Rates(
        v, drive, 50 * np.interp(drive, current, (1 - x) / (1 - x[0])), np.full(24, 0.01)
    )
    length_s = np.full(24, drive[1])
    return Evidence(drive, length_s, v, drive, drive[-1], drive[-1], 1.0, probes=probes)


@pytest.mark.parametrize("v_t", [-62, -50, -41])
@pytest.mark.parametrize("sharpness", [2.5, 5, 1000])
def test_clean_evidence_overrules_the_prior(v_t, sharpness):
    estimate = combined.forecast(steady_approach(v_t, sharpness, 0.9))
    assert estimate.drive.mid == pytest.approx(80, rel=0.05)
    assert estimate.drive.lo < 80 < estimate.drive.hi
    assert estimate.voltage_mv.lo < v_t < estimate.voltage_mv.hi
    assert estimate.data_share > 0.5


def test_a_cell_that_has_shown_no_bend_gets_a_wide_interval_that_rests_on_the_prior():
    evidence = steady_approach(-50, 1.0, 0.3)
    estimate = combined.forecast(evidence)
    assert estimate.data_share < 0.3
    assert estimate.drive.hi - estimate.drive.lo > 40
    lower, higher = (combined.forecast(evidence, combined.Prior(mv, 3)) for mv in (-51.5, -42))
    assert higher.voltage_mv.mid > lower.voltage_mv.mid + 6


def test_the_papers_fit_agrees_with_scipy_and_leaves_the_last_five_out():
    probes = steady_approach(-50, 1000, 0.9).probes
    noisy = probes.rate_per_s * (1 + 0.03 * np.random.default_rng(0).standard_normal(24))
    noisy[-5:] = 1000
    probes = dataclasses.replace(probes, rate_per_s=noisy)
    for exponent in (0.5, 1.0):
        estimate = simple.power_law(probes, exponent)
        for x, found in ((probes.drive, estimate.drive), (probes.voltage_mv, estimate.voltage_mv)):
            (_, critical), _ = optimize.curve_fit(
                lambda x, a, c, power=exponent: a * np.abs(c - x) ** power,
                x[:-5],
                noisy[:-5],
                [1, x[-1] + 10],
            )
            assert found.mid - x[-6] == pytest.approx(critical - x[-6], rel=0.03)
    assert simple.power_law(probes, 0.5).drive.mid == pytest.approx(80, rel=0.08)


@pytest.mark.parametrize(
    ("slowing", "growth", "scatter", "verdict"),
    [
        (0.5, -0.5, 0.05, "saddle-node"),
        (1.0, -1.0, 0.05, "hopf"),
        (0.0, 0.0, 0.05, "none"),
        (0.75, -0.75, 0.05, "slowing"),
        (1.0, 0.0, 0.05, "slowing"),
        (0.5, -0.5, 3.0, "undecided"),
    ],
)
def test_scaling_pools_trials_with_different_scales(slowing, growth, scatter, verdict):
    random, distance, ones = np.random.default_rng(0), np.linspace(1, 60, 30), np.ones(30)
    trials = []
    for scale in (1e3, 5e3, 3e4):
        rate, variance = np.exp(scatter * random.standard_normal((2, 30))) * scale
        values = rate * distance**slowing, scatter * ones, variance * distance**growth
        trials.append(scaling.Series(distance, *values, distance**-0.27, ones))
    found = scaling.analyse(trials)
    assert found.verdict == verdict
    assert found.recovery.value == pytest.approx(slowing, abs=0.5 * scatter)
    assert found.variance.value == pytest.approx(growth, abs=0.5 * scatter)
    assert found.autocorrelation.value == pytest.approx(-0.27)


def test_a_long_track_is_thinned_but_its_means_stay_exact():
    track = Track(0.0, 0.01)
    for tick in range(1, 40_001):
        track.add(tick / 100, 2 * (tick / 100 - 0.005), 5.0)
    bins = track.bins(0.0, 24)
    np.testing.assert_allclose(bins.voltage_mv, 2 * bins.time_s)
    assert bins.length_s.sum() == pytest.approx(400)
    assert len(track.bins(399.5, 24).time_s) == 24


@pytest.mark.parametrize("noise_pa", [0.0, 0.3])
def test_a_staircase_rises_until_it_is_held_and_ends_when_it_falls(noise_pa):
    climb, random = CurrentRise(), np.random.default_rng(0)
    rising = {}
    for tick in range(6000):
        climb.add(tick / 100, 3 * min(10, tick // 400) + noise_pa * random.standard_normal())
        rising[tick / 100] = climb.best.rising(tick / 100)
    assert [rising[t] for t in (2.0, 19.9, 43.0, 55.0)] == [False, True, True, False]
    assert climb.best.pa_per_s() == pytest.approx(0.75, rel=0.05)
    assert not climb.fell
    climb.add(60.0, 0.0)
    assert climb.fell
