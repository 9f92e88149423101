from collections import Counter

import numpy as np
import pytest

from dsp.threshold import scaling
from dsp.threshold.slowing import VoltageCurve, fall_of_conductance

LAWS = {  # the recovery rate, against the share of the way that is left
    "flat": lambda left: np.ones(len(left)),
    "quickening": lambda left: 1.6 - 0.6 * left,
    "sharp": lambda left: 1 - 0.6 * np.exp(-left / 0.07),
    "quickening, then sharp": lambda left: (1.6 - 0.6 * left) * (1 - 0.6 * np.exp(-left / 0.05)),
}


def series(law, left, seed, scatter=0.12, stated=0.12):
    random, ones = np.random.default_rng(seed), np.ones(len(left))
    true = 50 * LAWS[law](left)
    rate, variance = np.exp(scatter * random.standard_normal((2, len(left)))) * [true, 1 / true]
    return scaling.Series(100 * left, rate, stated * ones, variance, 0.1 * ones, ones)


def verdicts(law, left, **noise):
    return Counter(scaling.analyse([series(law, left, k, **noise)]).verdict for k in range(40))


@pytest.mark.parametrize(
    ("law", "right"),
    [
        ("flat", "none"),
        ("quickening", "none"),
        ("sharp", "slowing"),
        ("quickening, then sharp", "slowing"),
    ],
)
def test_a_fall_at_the_end_is_told_from_none(law, right):
    found = verdicts(law, np.linspace(1, 0, 60))
    assert found[right] >= 34
    assert found.keys() <= {right, "undecided"}


def test_the_interval_holds_the_true_fall():
    left = np.linspace(1, 0, 60)
    falls = [scaling.analyse([series("sharp", left, seed)]).fall for seed in range(60)]
    assert np.median([fall.value for fall in falls]) == pytest.approx(0.6, abs=0.04)
    assert np.mean([fall.lo < 0.6 < fall.hi for fall in falls]) >= 0.75


@pytest.mark.parametrize("steps", [3, 5, 7, 9, 12])
def test_a_few_steps_give_no_false_verdict(steps):
    left = np.linspace(1, 0.5 / steps, steps)
    assert verdicts("flat", left, stated=0.02).keys() == {"undecided"}
    allowed = {"undecided"} if steps < 8 else {"undecided", "slowing"}
    assert verdicts("sharp", left, scatter=0.03, stated=0.03).keys() <= allowed


def test_slowing_is_not_ruled_out_where_nothing_was_measured():
    assert verdicts("flat", np.linspace(1, 0.2, 60)).keys() == {"undecided"}


def test_one_spoilt_measurement_is_seldom_slowing():
    found = Counter()
    for seed in range(50):
        spoilt = series("flat", np.linspace(1, 0, 30), seed)
        spoilt.rate_per_s[-1] /= 5
        found[scaling.analyse([spoilt]).verdict] += 1
    assert found["undecided"] >= 45


def test_the_slope_conductance_falls_as_theory_says():
    """I = g (V - E) - g Δ exp((V - V_T) / Δ) has the slope g (1 - exp((V - V_T) / Δ))."""
    voltage = np.linspace(-70, -50 + 3 * np.log(0.5), 2000)
    current = 5 * (voltage + 70) - 15 * np.exp((voltage + 50) / 3)
    even = np.linspace(current[0], current[-1], 48)
    curve = VoltageCurve(even[-1] - even, np.interp(even, current, voltage), np.full(48, 0.2))
    fall = fall_of_conductance([curve])
    assert (fall.finding, fall.value) == ("clear", pytest.approx(0.5, abs=0.07))


def test_drift_seldom_passes_for_a_bend():
    random, distance = np.random.default_rng(0), np.linspace(100, 0, 48)
    findings = Counter()
    for _ in range(100):
        voltage = -0.2 * distance + np.cumsum(random.normal(0, 0.15, 48))
        findings[fall_of_conductance([VoltageCurve(distance, voltage, np.ones(48))]).finding] += 1
    assert findings["clear"] <= 2
