import numpy as np
import pytest
from scipy import stats

from simulators.catalogue import MODELS
from simulators.populations.brain_states import ANAESTHESIA, SLEEP_CYCLE, WAKE_SLEEP, BrainStates
from simulators.populations.slow_oscillation import REFRACTORY_S, SlowOscillation


@pytest.mark.parametrize("name", ["network", "random-up", "anaesthesia", "rem", "wake-sleep"])
def test_a_seed_fixes_the_output_however_it_is_cut(name):
    model, whole = MODELS[name].build(3), MODELS[name].build(3)
    pieces = np.concatenate([model.generate(count) for count in (1, 0, 4000, 5999)])
    np.testing.assert_array_equal(pieces, whole.generate(10_000))
    assert model.truth == whole.truth


@pytest.mark.parametrize(
    ("model", "folds"),
    [(ANAESTHESIA, (0.933, 1.016)), (SLEEP_CYCLE, (-0.553, 1.384)), (WAKE_SLEEP, (1.450, 2.463))],
)
def test_brain_states_fold_at_the_checked_values_and_show_hysteresis(model, folds):
    branches = model.branches()
    np.testing.assert_allclose(branches.folds(), folds, atol=6e-4)
    between = branches.control[~branches.stable]
    np.testing.assert_allclose([between.min(), between.max()], folds, atol=1e-3)

    swept = BrainStates(model, 0)
    swept.generate(round(2 * model.sweep_s * model.rate_hz))
    out, back = swept.control_at(np.array(swept.truth.jumps_s))
    np.testing.assert_allclose([back, out], folds, atol=0.08 * (folds[1] - folds[0]))


@pytest.mark.parametrize("control", [False, True])
def test_the_stated_transitions_are_those_of_the_voltage_and_the_field(control):
    model = SlowOscillation(0, control=control)
    voltage, field = model.generate(120_000).T
    middles = [
        round(1000 * (up + down)) for up, down in zip(*vars(model.truth).values(), strict=False)
    ]
    befores = [round(2000 * up) - 100 for up in model.truth.up_s]
    assert len(middles) > 20
    assert voltage[befores].max() < -65 < voltage[middles].min()
    assert np.median(field[middles]) < np.median(field[befores]) - 0.3
    assert (voltage > 0).sum() > 20


@pytest.mark.slow
def test_the_controls_waits_have_no_memory():
    waits = []
    for seed in range(6):
        model = SlowOscillation(seed, control=True)
        model.generate(2_000_000)
        waits += [
            up - down for up, down in zip(model.truth.up_s[1:], model.truth.down_s, strict=False)
        ]
    assert stats.kstest(np.array(waits) - REFRACTORY_S, "expon").pvalue > 0.01
