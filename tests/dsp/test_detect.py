import numpy as np
import pytest
from helpers import cut, ornstein_uhlenbeck
from hypothesis import given
from hypothesis import strategies as st

from dsp.detect.edges import EdgeDetector, describe
from dsp.detect.faults import CLIPPED, MISSING, FaultDetector
from dsp.detect.spikes import SpikeDetector
from dsp.detect.steps import StepDetector

SIZES = st.lists(st.integers(0, 3000), min_size=1, max_size=4).filter(lambda s: max(s) > 20)


def spikes_in(voltage, sizes=(1000,)):
    detector = SpikeDetector(1, 10_000)
    return [
        s + row for s, block in cut(voltage[:, None], sizes) for row, _ in detector.update(block)
    ]


@given(SIZES)
def test_each_spike_is_found_once_where_it_crosses(sizes):
    voltage = -60 + ornstein_uhlenbeck(50, 10_000, 10_000)
    for at in (1000, 1060, 7000):
        voltage[at - 1 : at + 7] = [-40, -15, -21, 30, 10, -19, -22, -18]
    assert spikes_in(voltage, sizes) == [1000, 1060, 7000]


@pytest.mark.parametrize(
    "voltage",
    [
        np.linspace(-70, 10, 20_000),
        30 * np.random.default_rng(0).standard_normal(20_000),
        np.where(np.arange(20_000) == 9000, 1e7, -70.0),
        np.where(np.arange(20_000) == 9000, np.inf, -70.0),
    ],
    ids=["slow ramp", "field potential", "artefact", "infinity"],
)
def test_other_crossings_are_not_spikes(voltage):
    assert spikes_in(voltage) == []


def test_runs_of_bad_samples_are_marked_once():
    samples = np.zeros((100, 2))
    samples[10:20, 0], samples[22, 0], samples[60, 1], samples[70:75, 1] = np.nan, np.inf, np.nan, 5
    detector = FaultDetector(np.array([[-5, 5], [-5, 5]]), quiet=4)
    found = [detector.update(start, block) for start, block in cut(samples, [7])]
    expected = [[10, 0, MISSING], [60, 1, MISSING], [70, 1, CLIPPED]]
    assert np.concatenate([runs for _, runs, _ in found]).tolist() == expected
    assert sum(missing for *_, missing in found) == 12
    assert np.isnan(np.concatenate([marked for marked, *_ in found])).sum() == 17


@given(SIZES, st.sampled_from([0.0, 10.0]), st.sampled_from([50.0, -50.0]))
def test_probes_and_steps_are_found_on_a_noisy_ramp(sizes, noise_pa, size_pa):
    current = 0.02 * np.arange(30_000) + noise_pa * np.random.default_rng(1).standard_normal(30_000)
    current[10_000:10_050] += size_pa
    current[20_000:] += size_pa
    detector = EdgeDetector(10_000)
    found = [start + row for start, block in cut(current, sizes) for row in detector.update(block)]
    assert len(found) == 2
    probe, step = (describe(current[at - 200 : at + 650], 200, 10_000) for at in found)
    assert found[0] - 200 + probe.onset == pytest.approx(10_000, abs=2)
    assert found[0] - 200 + probe.offset == pytest.approx(10_050, abs=2)
    assert probe.size_pa == pytest.approx(size_pa, abs=6)
    assert (found[1] - 200 + step.onset, step.offset) == (pytest.approx(20_000, abs=2), None)


@pytest.mark.parametrize("noise_pa", [0.0, 0.6])
def test_small_steps_are_found_but_bends_in_a_ramp_are_not(noise_pa):
    ticks = np.arange(2000)
    noise = noise_pa * np.random.default_rng(2).standard_normal(2000)
    found = StepDetector(50).update(3.0 * (ticks // 401) + noise)
    np.testing.assert_allclose(found[:, 1], [401, 802, 1203, 1604], atol=1)
    np.testing.assert_allclose(found[:, 2], 3.0, atol=0.7)
    assert len(StepDetector(50).update(np.clip(3.0 * (ticks - 500), 0, 1500) + noise)) == 0
