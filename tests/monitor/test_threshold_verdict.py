import numpy as np
import pytest

import monitor
from monitor.loop.drive.protocol import waveform
from monitor.settings.rig import ProtocolSettings
from simulators.cells.families import draw_cell

ARRAY = {"rate_hz": 1e4, "units": "mV,pA", "watch": "threshold"}
PAPER = ProtocolSettings()
RAMP = ProtocolSettings(shape="ramp", step_pa=10, step_s=1, probe_times_s=())


def approach(family, seed, protocol, until_mv):
    """Voltage and current, until the voltage first passes `until_mv`."""
    cell, parts = draw_cell(family, seed, -54), []
    while not parts or parts[-1][:, 0].max() <= until_mv:
        current = waveform(protocol, 1e4, 10_000 * len(parts), 10_000 * (len(parts) + 1))
        parts.append(np.column_stack([cell.run(current), current]))
    samples = np.concatenate(parts)
    return samples[: np.argmax(samples[:, 0] > until_mv)]


def fired(samples):
    """With a spike pasted on, after a foot of 20 ms."""
    foot = samples[-1, 0] + 5 * np.linspace(0, 1, 200) ** 3
    voltage = np.r_[foot, np.linspace(30, -70, 15), np.full(500, -70)]
    end = np.column_stack([voltage, np.full(len(voltage), samples[-1, 1])])
    result = monitor.analyze(np.concatenate([samples, end]), **ARRAY).result
    assert len(result.fired) == 1
    return result


@pytest.mark.slow
@pytest.mark.parametrize(
    ("protocol", "seeds", "measure"), [(PAPER, 1, "recovery rate"), (RAMP, 4, "slope conductance")]
)
def test_most_sharp_cells_slow(protocol, seeds, measure):
    spike, verdicts = np.column_stack([np.linspace(30, -70, 300), np.zeros(300)]), []
    for family in ("exponential", "adaptive", "conductance"):
        for seed in range(seeds):
            samples = np.concatenate([approach(family, seed, protocol, -20), spike])
            result = monitor.analyze(samples, **ARRAY).result
            verdicts.append(result.scaling.verdict)
            assert f"{measure} fell by {result.scaling.fall.value:.0%}" in result.sentences()[-1]
    assert verdicts.count("slowing") >= 0.8 * len(verdicts)
    assert "none" not in verdicts


@pytest.mark.parametrize("protocol", [PAPER, RAMP])
def test_a_hard_threshold_is_not_slowing_and_the_spike_does_not_count(protocol):
    samples = approach("passive", 0, protocol, -50)
    silent = monitor.analyze(samples, **ARRAY).result
    assert fired(samples).scaling.verdict == silent.scaling.verdict == "none"


def test_slowing_is_found_without_a_spike():
    samples = approach("exponential", 2, RAMP, -20)[:-2000]
    result = monitor.analyze(samples, **ARRAY).result
    assert (result.fired, result.scaling.verdict) == ([], "slowing")


@pytest.mark.parametrize("length_s", [0.3, 0.55, 0.8])
def test_the_lag_of_a_slow_passive_cell_on_a_fast_ramp_is_not_slowing(length_s):
    time_s = np.maximum(0, np.arange(-3000, 1e4 * length_s) / 1e4)
    lagging_s = time_s + 0.08 * np.expm1(-time_s / 0.08)
    noise = np.random.default_rng(0).normal(0, 0.05, len(time_s))
    samples = np.column_stack([-70 + 30 * lagging_s / length_s + noise, 200 * time_s / length_s])
    assert fired(samples).scaling.verdict in ("none", "undecided")


def test_a_real_cell_slows_before_its_spike_and_not_earlier(ramp_abf):
    assert monitor.analyze(ramp_abf).result.scaling.verdict == "slowing"
    assert monitor.analyze(ramp_abf, duration_s=6).result.scaling.verdict in ("none", "undecided")


@pytest.mark.slow
def test_wilsons_type_two_neuron_keeps_its_hopf():
    results = monitor.analyze("sim:wilson2", protocol={"trials": 1, "rest_s": 0.1})
    assert results.result.scaling.verdict == "hopf"
