import numpy as np
import pytest
from helpers import ornstein_uhlenbeck
from scipy import optimize, signal

from dsp.recovery.probe import fit_probe
from dsp.recovery.quiet import measure_quiet

RATE_HZ = 10_000
TIME_S = np.arange(1920) / RATE_HZ


def probed(seed, rate_per_s=50.0, extra=0.0, size_mv=2.5):
    """The voltage before and after a 5 ms pulse, with slow noise, white noise and hum."""
    noise = 0.13 * ornstein_uhlenbeck(rate_per_s, RATE_HZ, 11_970, seed)
    noise += 0.05 * np.random.default_rng(seed + 1000).standard_normal(len(noise))
    noise += -60 + 0.2 * np.sin(2 * np.pi * 60 * np.arange(len(noise)) / RATE_HZ + seed)
    return noise[:10_000], noise[10_050:] + size_mv * np.exp(-rate_per_s * TIME_S) + extra


def fits(count=80, **options):
    return [fit_probe(b, 50, a, RATE_HZ) for b, a in (probed(s, **options) for s in range(count))]


@pytest.mark.parametrize(("rate_per_s", "size_mv"), [(10, 2.5), (50, 2.5), (50, -2.5), (200, 2.5)])
def test_the_rate_is_unbiased_and_its_stated_error_is_honest(rate_per_s, size_mv):
    found = fits(rate_per_s=rate_per_s, size_mv=size_mv)
    rates = np.array([fit.rate_per_s for fit in found])
    assert np.median(rates) == pytest.approx(rate_per_s, rel=0.06)
    assert np.median([fit.rate_se_per_s for fit in found]) == pytest.approx(rates.std(), rel=0.35)
    assert np.median([fit.amplitude_mv for fit in found]) == pytest.approx(size_mv, rel=0.1)
    assert np.median([fit.r_squared for fit in found]) > 0.6


def test_a_synaptic_potential_and_a_bridge_artefact_hardly_move_it_though_they_ruin_the_plain_fit():
    since_s = np.maximum(0, TIME_S - 0.04)
    extra = 2.5 * (np.exp(-50 * since_s) - np.exp(-500 * since_s)) - 8 * np.exp(-TIME_S / 1e-4)
    assert np.median([fit.rate_per_s for fit in fits(30, extra=extra)]) == pytest.approx(
        50, rel=0.1
    )
    (_, plain, _), _ = optimize.curve_fit(
        lambda t, a, rate, b: a * np.exp(-rate * t) + b,
        TIME_S,
        probed(0, extra=extra)[1],
        [2, 50, -60],
    )
    assert plain < 25


def test_no_response_gives_no_rate():
    assert sum(fit.usable for fit in fits(size_mv=0.0)) <= 1


@pytest.mark.parametrize(("damping", "frequency_hz"), [(15, 12), (40, 359)])
def test_a_ringing_response_gives_its_envelope_and_frequency(damping, frequency_hz):
    ringing = 4 * np.exp(-damping * TIME_S) * np.cos(2 * np.pi * frequency_hz * TIME_S + 0.4)
    found = fits(9, size_mv=0.0, extra=ringing)
    assert np.median([fit.rate_per_s for fit in found]) == pytest.approx(damping, rel=0.1)
    assert np.median([fit.frequency_hz for fit in found]) == pytest.approx(frequency_hz, rel=0.03)


@pytest.mark.parametrize(("damping", "frequency_hz"), [(8, 10), (25, 359), (200, 359)])
def test_a_resonators_fluctuations_give_its_damping_and_frequency(damping, frequency_hz):
    kicks = np.random.default_rng(0).standard_normal((2, 400_000))
    pole = np.exp((-damping + 2j * np.pi * frequency_hz) / RATE_HZ)
    voltage = signal.lfilter([1], [1, -pole], kicks[0] + 1j * kicks[1]).real
    found = [measure_quiet(part, RATE_HZ, 500) for part in voltage.reshape(20, -1)]
    assert np.median([q.frequency_hz for q in found]) == pytest.approx(frequency_hz, rel=0.05)
    assert np.median([q.rate_per_s for q in found]) == pytest.approx(damping, rel=0.15)


def test_an_integrator_with_mains_hum_is_not_taken_for_a_resonator():
    found = [measure_quiet(probed(seed)[0], RATE_HZ, 500) for seed in range(100)]
    assert sum(quiet.frequency_hz > 0 for quiet in found) <= 3
