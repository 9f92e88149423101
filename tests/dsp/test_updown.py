import numpy as np
import pytest
from helpers import cut, ornstein_uhlenbeck
from scipy import optimize, signal, special
from updown_scoring import auc

from dsp.updown.approach import ApproachAnalysis, trend_control
from dsp.updown.curvature import CurvatureDetector
from dsp.updown.hazard import Examples, Hazard, WeightPrior
from dsp.updown.skill import Scorer
from dsp.updown.ticks import Ticker


@pytest.mark.parametrize("rate_hz", [100, 149, 252, 1999, 5000, 50_000])
def test_ticks_come_at_least_every_20_ms(rate_hz):
    assert 0.005 < Ticker(rate_hz).size / rate_hz <= 0.02


@pytest.mark.parametrize("mains_hz", [50.05, 60])
def test_a_ticks_level_ignores_hum_and_spikes(mains_hz):
    time_s = np.arange(100_000) / 10_000
    voltage = (
        -70
        + 2 * np.sin(2 * np.pi * mains_hz * time_s)
        + 0.05 * ornstein_uhlenbeck(1e3, 1e4, 100_000)
    )
    voltage[80_020:80_035] = 30
    assert np.abs(Ticker(10_000).update(voltage)[600:, 0] + 70).max() < 0.4


def test_the_curvature_detector_follows_the_papers_equations():
    time_s = np.arange(40_000) / 1e4
    voltage = -70 + 0.1 * ornstein_uhlenbeck(100, 1e4, 40_000)
    for onset_s in (1.0, 1.15, 2.0, 3.0):  # the second comes too soon after the first
        voltage += (
            np.clip(300 * (time_s - onset_s), 0, 10) * (time_s < onset_s + 0.5) * (onset_s != 3)
        )
    voltage += np.clip(50 * (time_s - 3), 0, 10)  # too gentle

    def derivative(y, n):
        out = np.full(len(y), np.nan)
        for j in range(n, len(y) - n):
            out[j] = 1e4 / (n + 1) * (y[j + 1 : j + n + 1].mean() - y[j - n : j].mean())
        return out

    second = derivative(derivative(voltage, 50), 100)
    expected = [
        j for j in np.flatnonzero(second >= 12_500) if (second[j - 2000 : j] < 12_500).all()
    ]
    detector = CurvatureDetector(1e4)
    found = [at + row for at, block in cut(voltage, [0, 777]) for row in detector.update(block)]
    assert detector.delay == 150
    assert [row - 150 for row in found] == expected
    assert np.abs(np.array(expected)[:, None] / 1e4 - [1.0, 2.0]).min(axis=0).max() < 0.01
    assert not [j for j in expected if 11_200 < j < 12_000 or j > 29_000]


@pytest.mark.parametrize(("taper", "window"), [("rectangular", "boxcar"), ("hann", "hann")])
def test_the_approach_analysis_agrees_with_scipys_periodogram(taper, window):
    segments = ornstein_uhlenbeck(300, 1e4, 30 * 2500).reshape(30, 2500) + np.linspace(
        -70, -65, 2500
    )
    analysis = ApproachAnalysis(1e4, taper)
    for count, segment in enumerate(segments):
        assert (analysis.result() is None) == (count < 10)
        analysis.add(segment)
    approach, last = analysis.result(), (segments - segments.mean(axis=0))[:, -500:]
    for curves, detrend in ((approach.curves, "constant"), (approach.detrended, "linear")):
        frequency_hz, density = signal.periodogram(last, 1e4, window, detrend=detrend)
        power = 20 * density[:, 1:26] * 30 / 29
        assert curves.power[-1] == pytest.approx(power.sum(axis=1).mean(), rel=1e-4)
        assert curves.power_se[-1] == pytest.approx(
            power.sum(axis=1).std(ddof=1) / 30**0.5, rel=1e-4
        )
        assert curves.centroid_hz[-1] == pytest.approx(
            np.average(frequency_hz[1:26], weights=power.mean(axis=0)), rel=1e-4
        )
    assert approach.time_s[-1] == pytest.approx(-0.025)
    assert approach.curves.level[-1] == pytest.approx(segments[:, -500:].mean())


def test_leftover_trend_mimics_slowing_and_both_controls_show_it():
    random, analysis = np.random.default_rng(0), ApproachAnalysis(1e4, "rectangular")
    for _ in range(200):
        analysis.add(
            random.normal(0, 0.2, 2500) + random.normal(0, 2) * np.linspace(0, 1, 2500) ** 3
        )
    approach = analysis.result()
    assert approach.curves.power[-1] > 5 * approach.curves.power[0]
    assert approach.detrended.power[-1] < 1.2 * approach.detrended.power[0]
    control = trend_control(approach.frequency_hz, approach.spectra[0])
    np.testing.assert_allclose(control, approach.spectra[0], rtol=0.25)


def test_the_hazard_converges_to_the_penalised_maximum_likelihood():
    random = np.random.default_rng(0)
    features = random.uniform(-1, 1, (3000, 3)) * [1, 5, 0.1] + 7
    design = np.column_stack([(features - features.mean(0)) / features.std(0), np.ones(3000)])
    began = random.random(3000) < special.expit(design @ [1, -0.5, 0, -1])
    examples, hazard = Examples(3, 0.5), Hazard.blank(3)
    for row, label in zip(features, began, strict=True):
        examples.add(row, label)
    for _ in range(10):
        hazard = examples.refit(hazard, WeightPrior(np.zeros(3), np.full(3, 0.2), 0))

    def cost(w):
        misfit = np.logaddexp(0, design @ w).sum() - began @ design @ w
        return 0.5 * misfit + 0.5 * np.sum(((w - [0, 0, 0, -1.5]) / [0.2, 0.2, 0.2, 2]) ** 2)

    best = optimize.minimize(cost, np.zeros(4)).x
    assert hazard.chance(features[0]) == pytest.approx(special.expit(design[0] @ best), rel=1e-4)


def test_the_running_scores_match_the_exact_ones():
    random, scorer = np.random.default_rng(0), Scorer()
    chance = random.beta(1, 4, 5000)
    happened = random.random(5000) < chance
    for pair in zip(chance.tolist(), happened.tolist(), strict=True):
        scorer.add(*pair)
    scores = scorer.scores()
    assert scores.auc == pytest.approx(auc(chance, happened), abs=0.002)
    assert scores.brier == pytest.approx(np.mean((chance - happened) ** 2))
    assert scores.observed[1] == pytest.approx(happened[(chance >= 0.1) & (chance < 0.2)].mean())
