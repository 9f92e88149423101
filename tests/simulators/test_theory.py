"""Each model's linear theory, against checked values and against its own simulation."""

import numpy as np
import pytest

from dsp.steady import SteadyStretches
from simulators.catalogue import MODELS
from ui.cli import main

CELLS = [
    "cell",
    "quadratic",
    "adaptive",
    "conductance",
    "wilson1",
    "wilson2",
    "saddle-node",
    "hopf",
]


def assert_agreement(theory, rate_hz, voltage_mv, control):
    steady = SteadyStretches(rate_hz, theory.stretch_s)
    steady.add(0, voltage_mv, 0 * voltage_mv)
    row = theory.nearest_stable(control, voltage_mv.mean())
    assert voltage_mv.mean() == pytest.approx(theory.voltage_mv[row], abs=0.8)  # drift and bridge
    measured = np.mean([stretch.density for stretch in steady.kept.items], axis=0)
    ratios = measured / steady.in_bands(theory.spectrum(row, steady.tones_hz))
    assert np.quantile(ratios, [0.2, 0.5, 0.8]) == pytest.approx([1, 1, 1], abs=0.3)


@pytest.mark.parametrize("name", CELLS)
def test_a_cell_follows_its_theory_and_loses_stability_at_its_threshold(name):
    cell = MODELS[name].build(1)
    theory, threshold_pa = cell.theory(), cell.truth.threshold_pa
    assert theory.control[theory.branch == 0].max() == pytest.approx(threshold_pa, rel=0.01)
    current_pa = np.minimum(np.arange(22 * cell.rate_hz) / cell.rate_hz, 1) * threshold_pa / 2
    voltage_mv = cell.run(current_pa)[round(2 * cell.rate_hz) :]
    assert_agreement(theory, cell.rate_hz, voltage_mv, threshold_pa / 2)


@pytest.mark.parametrize("name", ["anaesthesia", "rem", "wake-sleep"])
def test_a_population_follows_its_theory(name):
    model = MODELS[name].build(1, None, 0.5)
    control = model.control_at(np.zeros(1))[0]
    assert_agreement(model.theory(), model.rate_hz, model.generate(40_000)[:, 0], control)


def test_the_resonator_rings_as_the_chapter_says():
    theory = MODELS["wilson2"].build(0).theory()
    eigenvalue = theory.eigenvalues[theory.stable][-1, 0]
    assert eigenvalue.imag / (2 * np.pi) == pytest.approx(358.8, abs=1)


@pytest.mark.parametrize("block", [37, 10_000])
def test_steady_stretches_avoid_probes_and_spikes_for_any_block_size(block):
    voltage_mv, current_pa = np.zeros((2, 4000))
    current_pa[700:705], voltage_mv[2000] = 50, 80
    steady = SteadyStretches(1000, 0.5)
    for start in range(0, 4000, block):
        steady.add(start, voltage_mv[start : start + block], current_pa[start : start + block])
    starts_s = [stretch.time_s - 0.25 for stretch in steady.kept.items]
    assert starts_s == pytest.approx([0, 0.855, 1.355, 2.355, 2.855, 3.355])


@pytest.mark.parametrize(
    ("source", "drawn"), [("sim:cell", True), ("sim:anaesthesia", True), ("sim:network", False)]
)
def test_the_report_draws_the_theory_of_a_model_that_has_one(tmp_path, source, drawn):
    main(["analyze", source, "--duration", "6", "--out", str(tmp_path)])
    assert (tmp_path / "figures/theory.svg").exists() == drawn
