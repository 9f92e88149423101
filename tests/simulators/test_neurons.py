import dataclasses

import numpy as np
import pytest
from helpers import cut
from scipy import linalg, signal

from simulators.catalogue import MODELS
from simulators.cells.families import FAMILIES, draw_cell
from simulators.cells.integrate_and_fire import PASSIVE, IntegrateAndFire, IntegratorParameters
from simulators.cells.normal_forms import SIGMA, UNITS_PER_S, NormalForm
from simulators.cells.nuisances import Nuisances, PatchedCell
from simulators.cells.wilson import TYPE_I, TYPE_II, WilsonNeuron


@pytest.mark.parametrize("name", ["cell", *FAMILIES, "wilson1", "wilson2", "saddle-node", "hopf"])
def test_a_seed_fixes_the_output_however_the_input_is_cut(name):
    current = np.linspace(0, 40, 5000)
    neuron = MODELS[name].build(3)
    pieces = np.concatenate([neuron.run(block) for _, block in cut(current, [1, 0, 333])])
    np.testing.assert_array_equal(pieces, MODELS[name].build(3).run(current))
    assert not np.array_equal(pieces, MODELS[name].build(4).run(current))


@pytest.mark.parametrize("family", ["quadratic", "exponential", "adaptive", "conductance"])
@pytest.mark.parametrize("seed", [0, 1])
def test_a_noise_free_cell_rests_just_below_its_stated_threshold_and_fires_just_above(family, seed):
    membrane = draw_cell(family, seed)._membrane
    truth = membrane.truth
    approach = 0.99 * truth.threshold_pa * np.sin(np.linspace(0, np.pi / 2, 150_000))
    assert truth.threshold_mv - 4 < membrane.run(approach).max() < truth.threshold_mv
    assert membrane.run(np.full(60_000, 1.02 * truth.threshold_pa)).max() > 0


def test_the_rigs_noise_and_bridge_error_have_their_stated_sizes():
    nuisances = Nuisances(epscs_per_s=0, drift_mv=0)
    cell = PatchedCell(IntegrateAndFire(IntegratorParameters(PASSIVE)), 5.0, nuisances, 0)
    voltage = cell.run(np.full(1_000_000, 100.0))[10_000:]
    assert voltage.mean() == pytest.approx(-66 + 100 / 5 + 0.3, abs=0.02)
    filtered = (3 / 5) ** 2 * 1 / (1 + 20)  # 1 ms noise through a 20 ms membrane
    assert voltage.var() == pytest.approx(filtered + 0.05**2 + 0.05**2 / 2, rel=0.1)


def test_wilson_neurons_have_the_published_thresholds_and_eigenvalues():
    assert TYPE_I.threshold()[0] == "saddle-node"
    assert TYPE_I.threshold()[1] == pytest.approx(21.4752886, abs=1e-7)
    assert TYPE_I.threshold()[2] == pytest.approx(-68.2652, abs=1e-4)
    slow = [TYPE_I.eigenvalues(current)[0] for current in (0, 21, 21.4)]
    np.testing.assert_allclose(slow, [-0.0929, -0.0239, -0.0104], atol=5e-5)
    assert [len(TYPE_I.steady_states(current)) for current in (21.4, 21.5)] == [3, 1]
    noisy = dataclasses.replace(TYPE_I, sigma_i=1.0)
    np.testing.assert_allclose(
        np.sqrt([noisy.variance(0), noisy.variance(21.4)]), [0.2003, 0.3744], atol=5e-5
    )

    kind, current, voltage = TYPE_II.threshold()
    assert (kind, current) == ("hopf", pytest.approx(7.7732714, abs=1e-7))
    assert voltage == pytest.approx(-68.7930, abs=1e-4)
    assert TYPE_II.eigenvalues(current)[0].imag * 1000 / (2 * np.pi) == pytest.approx(
        358.8, abs=0.05
    )
    damping = [-TYPE_II.eigenvalues(current)[0].real for current in (0, 7)]
    np.testing.assert_allclose(damping, [0.2572, 0.0251], atol=5e-5)


@pytest.mark.parametrize(
    ("model", "current"),
    [
        (TYPE_I, 0),
        (TYPE_I, 21),
        (TYPE_II, 0),
        (TYPE_II, 7),
        (dataclasses.replace(TYPE_I, sigma_r=5e-4), 10),
    ],
)
def test_simulated_wilson_variance_and_spectrum_match_theory(model, current):
    diffusion = np.diag(
        [(model.sigma_i / model.capacitance) ** 2, (model.sigma_r / model.tau_ms) ** 2]
    )
    lyapunov = linalg.solve_continuous_lyapunov(model.jacobian(current), -diffusion)
    assert model.variance(current) == pytest.approx(lyapunov[0, 0])

    neuron = WilsonNeuron(model, 0, holding_pa=10 * current)
    voltage = neuron.run(np.full(600_000, 10.0 * current))
    assert voltage.var() == pytest.approx(model.variance(current), rel=0.1)
    frequency_hz, power = signal.welch(voltage, neuron.rate_hz, nperseg=20_000)
    for low, high in ((2, 30), (30, 340), (340, 380), (380, 1500)):
        band = (frequency_hz >= low) & (frequency_hz < high)
        assert power[band].sum() == pytest.approx(
            model.spectrum(current, frequency_hz[band]).sum(), rel=0.12
        )


@pytest.mark.parametrize(
    ("kind", "time", "mv_per_unit"), [("saddle-node", 1600, 4), ("hopf", 2000, 100)]
)
def test_normal_forms_tip_just_after_the_papers_time_with_the_variance_of_theory(
    kind, time, mv_per_unit
):
    model = NormalForm(kind, 0)
    voltage = model.run(3.0 * np.arange(225_000) / model.rate_hz)
    assert time < np.argmax(voltage > 0) / model.rate_hz * UNITS_PER_S < 1.06 * time

    model = NormalForm(kind, 1)
    held = model.run(np.minimum(100.0, np.arange(900_000) / 10))[30_000:] / mv_per_unit
    rate = model.recovery_rate_per_s(100.0) / UNITS_PER_S
    assert held.var() == pytest.approx(SIGMA**2 / (2 * rate), rel=0.1)
