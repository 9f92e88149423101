"""Test pulses, probes and swings, against a circuit solved by hand and against real cells."""

import numpy as np
import pytest
from helpers import cut
from scipy import signal

from drivers.files.opening import open_recording
from drivers.files.replay import Replay
from dsp.detect.swings import SwingDetector
from dsp.passive.membrane import Membrane, PassiveResponse
from dsp.passive.probes import ProbeAnswers
from dsp.passive.sweeps import PulseSweeps

RATE_HZ = 10_000


def circuit_mv(time_s, current_pa, width_s, resistance_mohm, tau_s, bridge_mohm):
    """The answer to a square pulse that begins at time zero."""
    on_s, off_s = np.maximum(0, time_s), np.maximum(0, time_s - width_s)
    charging = np.exp(-off_s / tau_s) - np.exp(-on_s / tau_s)
    during = (time_s > 0) & (time_s <= width_s + 1e-9)
    return current_pa * (resistance_mohm * charging + bridge_mohm * during) / 1000


def sweeps_of(amplitudes_pa, cell, seed=0, noise_mv=0.1):
    sweeps, random = PulseSweeps(RATE_HZ, 0.1), np.random.default_rng(seed)
    time_s = (np.arange(sweeps.length) + 1 - sweeps.onset) / RATE_HZ
    for amplitude_pa in amplitudes_pa:
        hum_mv = 0.5 * np.sin(2 * np.pi * 50 * time_s)  # in step with the pulses
        noise = noise_mv * random.standard_normal(len(time_s))
        answer_mv = circuit_mv(time_s, amplitude_pa, 0.1, *cell)
        sweeps.add(amplitude_pa, -70 + 3 * time_s + hum_mv + noise + answer_mv)
    return sweeps


def test_the_predicted_answer_is_the_circuits_in_any_blocks():
    current_pa = np.r_[np.full(500, -20.0), np.zeros(500)]
    response = PassiveResponse(Membrane(300, 0.015, 12), RATE_HZ)
    found = np.concatenate([response.update(block) for _, block in cut(current_pa, [7, 130])])
    expected = circuit_mv(np.arange(1, 1001) / RATE_HZ, -20, 0.05, 300, 0.015, 12)
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("cell", [(40, 0.008, 15), (300, 0.02, -8), (1500, 0.06, 30)])
def test_the_fit_finds_the_circuit_through_hum_and_drift(cell):
    sweeps = sweeps_of([0, *[-6000 / cell[0]] * 6], cell, noise_mv=0.02)
    resistance, tau, bridge = sweeps.fit()
    assert (resistance.value, tau.value) == pytest.approx(cell[:2], rel=0.05)
    assert bridge.value == pytest.approx(cell[2], abs=2 + 0.01 * cell[0])
    assert (sweeps.answer().clear, round(sweeps.rest_mv())) == (True, -70)


def test_neither_noise_nor_one_synaptic_potential_is_an_answer():
    for seed in range(50):
        sweeps = sweeps_of([0, -1, -4], (0, 0.02, 0), seed)
        time_s = (np.arange(sweeps.length) + 1 - sweeps.onset) / RATE_HZ
        quiet_mv = -70 + 0.1 * np.random.default_rng([seed, 1]).standard_normal(sweeps.length)
        sweeps.add(-15, quiet_mv + circuit_mv(time_s, -15, 0.1, 500, 0.02, 0))
        assert not sweeps.answer().clear


@pytest.mark.parametrize(("share", "misses"), [(1.0, 0), (0.5, 0), (0.0, 9), (-1.0, 9)])
def test_probes_count_as_unanswered_only_when_little_of_the_answer_is_left(share, misses):
    answers, random = ProbeAnswers(), np.random.default_rng(0)
    for tick in range(950):
        since = (tick - 100) % 100 if tick >= 100 else np.inf
        predicted_mv = 3 * np.exp(-since / 2)
        answers.update(share * predicted_mv + random.normal(-70, 0.1), predicted_mv, since == 0)
    assert answers.unanswered == misses


def swings_in(voltage_mv, rate_hz, sizes=(200,)):
    detector = SwingDetector(rate_hz, 12.0)
    return [
        start + row
        for start, block in cut(voltage_mv, sizes)
        for row, _ in detector.update(block, np.zeros(len(block)))
    ]


def test_real_spikes_shrunk_to_peak_at_minus_24_mv_are_all_found(ramp_abf):
    replay = Replay(open_recording(ramp_abf))
    rate_hz = replay.info.rate_hz
    voltage_mv = np.concatenate([b.samples[:, 0] for b in iter(lambda: replay.read(10**5), None)])
    voltage_mv = np.pad(voltage_mv, (0, 200), "edge")  # the last spike is at the very end
    spikes = signal.find_peaks(voltage_mv, height=0, distance=0.005 * rate_hz)[0]
    shrunk_mv = np.interp(voltage_mv, [-100, -45, voltage_mv.max()], [-100, -45, -24])
    assert len(spikes) == 10
    for sizes in ([200], [1, 37, 5000]):
        np.testing.assert_allclose(swings_in(shrunk_mv, rate_hz, sizes), spikes, atol=2)


def test_a_fall_that_the_current_explains_is_no_swing():
    time_s = (np.arange(1000) - 200) / RATE_HZ
    answer_mv = circuit_mv(time_s, 300, 0.003, 100, 0.004, 60)
    assert len(swings_in(answer_mv - 70, RATE_HZ)) == 1
    assert SwingDetector(RATE_HZ, 12.0).update(answer_mv - 70, answer_mv) == []
