"""The recovery rate from a square wave, against an exact passive membrane."""

import numpy as np
import pytest
from scipy.signal import lfilter

from dsp.threshold.wave import fit_electrode, stretch_of

RATE_HZ, LENGTH = 10_000.0, 2000
TIME_S = np.arange(12 * LENGTH) / RATE_HZ
WAVE = -1.0 * ((np.arange(len(TIME_S)) + 137) // 500 % 2)


def stretches(tau_s, capacitance_nf, bridge_gohm, current_pa):
    decay = np.exp(-1 / (tau_s * RATE_HZ))
    gain = (1 - decay) * tau_s / capacitance_nf / 2  # of each sample's middle
    voltage_mv = -70 + lfilter([gain, gain], [1, -decay], current_pa) + bridge_gohm * current_pa
    voltage_mv += 0.3 * np.sin(2 * np.pi * 50 * TIME_S) + 0.3 * np.sin(2 * np.pi * 60 * TIME_S)
    rows = np.column_stack([voltage_mv, current_pa]).reshape(-1, LENGTH, 2)
    return [stretch_of(samples, RATE_HZ) for samples in rows[2:]]


@pytest.mark.parametrize(("tau_s", "mohm", "bridge_mohm"), [(0.008, 30, 15), (0.05, 1000, -5)])
def test_the_rate_is_found_through_hum_a_bridge_error_and_a_rising_current(
    tau_s, mohm, bridge_mohm
):
    capacitance_nf, bridge_gohm, probe_pa = 1000 * tau_s / mohm, bridge_mohm / 1000, 4000 / mohm
    electrode = fit_electrode(stretches(tau_s, capacitance_nf, bridge_gohm, probe_pa * WAVE))
    assert electrode.capacitance_nf == pytest.approx(capacitance_nf, rel=0.03)
    assert electrode.bridge_gohm == pytest.approx(bridge_gohm, abs=0.01 * mohm / 1000)
    current_pa = probe_pa * (WAVE + 0.3 * TIME_S)
    for stretch in stretches(2 * tau_s, capacitance_nf, bridge_gohm, current_pa):
        assert stretch.probe_pa == pytest.approx(probe_pa, rel=0.03)
        assert electrode.recovery(stretch).rate_per_s == pytest.approx(0.5 / tau_s, rel=0.04)


@pytest.mark.parametrize(
    "current_pa",
    [
        np.full(len(TIME_S), 37.3),
        40 * TIME_S,
        20 * np.sin(2 * np.pi * 10 * TIME_S),
        50.0 * (TIME_S % 0.1 < 0.005),
        50.0 * (TIME_S % 0.2 < 0.05),
        50.0 * (TIME_S % 1 < 0.5),
        np.random.default_rng(0).normal(0, 5, len(TIME_S)),
    ],
)
def test_no_other_current_passes_for_the_wave(current_pa):
    assert not any(stretches(0.02, 0.1, 0.0, current_pa))


def test_a_voltage_that_moves_against_the_current_is_no_membrane():
    assert fit_electrode(stretches(0.02, -0.1, 0.0, 10 * WAVE)) is None
