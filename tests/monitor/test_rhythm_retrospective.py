import json

import numpy as np
import pytest
from helpers import Scripted
from rhythm_coupling import (
    NOISES,
    THETA_HZ,
    TORT_BANDS_HZ,
    findings,
    tensorpac_index,
    tort_signal,
    uncoupled,
    without_comodulograms,
)
from scipy import signal, stats

from drivers.base import Block
from dsp.rhythm.retrospective.bins import BINS, CENTRES_RAD, phase_bins
from dsp.rhythm.retrospective.classes import classes_at, cooccurrence
from dsp.rhythm.retrospective.coupling import coupling
from dsp.rhythm.retrospective.traces import Traces
from monitor.settings import Settings
from monitor.watches.rhythm import stretches
from monitor.watches.rhythm.retrospective import look_back
from simulators.populations.ecog import Ecog
from ui.cli import main

peers_warnings = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::SyntaxWarning")


@pytest.fixture(scope="module")
def simulated():
    model = Ecog(2)
    samples = model.generate(100_000)[:, 0]
    return samples, model.truth, findings(samples, 1000)


def apart_rad(first, second):
    return abs(np.angle(np.exp(1j * (first - second))))


@pytest.mark.slow
def test_the_simulated_couplings_are_recovered(simulated):
    _, truth, found = simulated
    assert all(one.coupled and one.z > 10 for one in found.couplings.values())
    slow, spindle = found.couplings["slow_gamma"], found.couplings["spindle_gamma"]
    assert apart_rad(slow.preferred_phase_rad, truth.gamma_slow_phase_rad) < 0.15
    assert slow.depth == pytest.approx(truth.gamma_slow_depth, abs=0.1)
    assert apart_rad(spindle.preferred_phase_rad, truth.gamma_spindle_phase_rad) < 0.25
    assert -1.5 < found.couplings["slow_spindle"].preferred_phase_rad < -0.3

    plane = found.comodulograms["slow"]
    assert plane.modulation_index.shape == (50, 50)
    row, column = np.unravel_index(plane.modulation_index.argmax(), (50, 50))
    assert plane.phase_hz[column] == pytest.approx(truth.slow_hz, abs=0.15)
    assert plane.amplitude_hz[row] == pytest.approx(truth.spindle_hz, abs=2)
    plane = found.comodulograms["spindle"]
    best_hz = plane.phase_hz[plane.modulation_index.sum(axis=0).argmax()]
    assert best_hz == pytest.approx(truth.spindle_hz, abs=0.7)

    both = found.constrained.distribution
    assert abs(CENTRES_RAD[both.sum(axis=1).argmax()]) < 0.7
    assert apart_rad(CENTRES_RAD[both.sum(axis=0).argmax()], truth.gamma_spindle_phase_rad) < 0.7
    assert found.constrained.modulation_index == pytest.approx(
        1 - stats.entropy(both.ravel()) / (2 * np.log(BINS))
    )


def test_the_mean_cycle_and_the_mean_spindle_are_the_simulated_ones(simulated):
    _, truth, found = simulated
    cycle, locked = found.cycle, found.spindle_locked
    assert cycle.duration_s == pytest.approx(np.diff(truth.peak_s).mean(), rel=0.02)
    assert cycle.peak_to_peak == pytest.approx(2 * truth.slow_mv, rel=0.15)
    assert cycle.time_share[14:16].mean() > 1.2 * cycle.time_share[[0, -1]].mean()  # Up is longer
    assert locked.spindles == pytest.approx(len(truth.spindle_s), rel=0.25)
    assert 1 < locked.cycle[locked.spindle_amplitude.argmax()] < 3
    assert locked.cycle[locked.gamma_energy.argmax()] % 1 == pytest.approx(0.5, abs=0.15)


def test_band_powers_are_those_of_scipy_at_the_full_rate(simulated):
    samples, _, found = simulated
    tones_hz, density = signal.welch(samples, 1000, "hann", 4000, 3200, 10_000)
    for name, (low, high) in found.bands_hz.items():
        expected = density[(tones_hz > low - 0.01) & (tones_hz < high + 0.01)].mean()
        assert found.measures[f"{name}_power"] == pytest.approx(expected, rel=0.03)


def test_the_classes_match_a_plain_count_at_any_threshold():
    random, traces = np.random.default_rng(0), Traces([np.zeros(90_000)], 100, 0)
    phases = np.tile(CENTRES_RAD, 3000)
    spindle, gamma = random.rayleigh(1 + 0.5 * np.cos([phases, phases - 1]))
    found = cooccurrence(traces, np.exp(1j * phases), spindle, gamma)
    for times, tolerance in (((1, 1), 1e-12), ((0.9, 1.3), 0.012)):
        s, g = (
            (x > k * np.median(x)).reshape(-1, BINS)
            for x, k in zip((spindle, gamma), times, strict=True)
        )
        counted = {"spindles_only": s & ~g, "gamma_only": g & ~s, "both": s & g, "neither": ~s & ~g}
        for name, shares in classes_at(found.below, *times).items():
            np.testing.assert_allclose(shares, counted[name].mean(axis=0), atol=tolerance)
    assert np.isnan(classes_at(found.below, 3, 1)["both"]).all()


@pytest.mark.slow
@peers_warnings
@pytest.mark.parametrize("name", TORT_BANDS_HZ)
@without_comodulograms
def test_the_index_on_real_theta_coupling_is_tensorpacs(recordings, name):
    from tensorpac.methods import modulation_index

    samples, band = tort_signal(name, recordings)[:60_000], TORT_BANDS_HZ[name]
    ours = findings(samples, 1000, rhythm={"slow_hz": THETA_HZ, "gamma_hz": band})
    theirs = tensorpac_index(samples, [*THETA_HZ], [*band]).item()
    assert ours.couplings["slow_gamma"].coupled
    assert ours.measures["slow_gamma_mi"] == pytest.approx(theirs, rel=0.15)

    traces = Traces([samples], 1000, 1)
    phase, envelope = np.angle(traces.analytic(THETA_HZ, 5)), np.abs(traces.analytic(band, 5))
    exact = modulation_index(phase[None], envelope[None], BINS).item()
    assert coupling(phase_bins(phase), envelope, 100).modulation_index == pytest.approx(exact)


@pytest.mark.slow
@without_comodulograms
def test_uncoupled_noise_is_seldom_called_coupled():
    results = [
        findings(uncoupled(kind, 30, 160.0, seed), 160).couplings.values()
        for kind in NOISES
        for seed in range(20)
    ]
    assert sum(any(one.coupled for one in each) for each in results) <= stats.binom.isf(
        0.05, 60, 0.05
    )
    assert 0.4 < np.mean([[one.p for one in each] for each in results]) < 0.6


def of_blocks(blocks, rate_hz):
    source = Scripted([], rate_hz)
    return look_back(source.info, Settings(), lambda: (Block(*block) for block in blocks))


@without_comodulograms
def test_a_pause_and_a_bad_sample_both_end_a_stretch():
    noise = np.random.default_rng(0).standard_normal((6000, 1))
    jumping = noise + 1000 * (np.arange(6000) >= 3000)[:, None]
    paused = of_blocks([(0, jumping[:3000]), (3001, jumping[3000:])], 200.0)
    jumping[3000] = np.nan
    for found in (paused, of_blocks([(0, jumping)], 200.0)):
        assert found.stretches == 2
        assert found.measures["slow_power"] == pytest.approx(1 / 100, rel=0.3)  # white, to 100 Hz


@without_comodulograms
def test_a_long_input_is_sampled_evenly_and_says_so(monkeypatch):
    monkeypatch.setattr(stretches, "PIECE", 2000)
    monkeypatch.setattr(stretches, "MOST_PIECES", 4)
    noise = np.random.default_rng(0).standard_normal((31_000, 1))
    noise[16_000:] *= 3
    found = of_blocks([(k, noise[k : k + 700]) for k in range(0, len(noise), 700)], 100.0)
    assert found.seconds == pytest.approx(80, abs=0.1)
    assert found.measures["spindle_power"] == pytest.approx((1 + 9) / 2 / 50, rel=0.15)
    assert any("80 of 310 s" in note for note in found.notes)
    assert any("gamma band" in note for note in found.notes)
    assert list(found.couplings) == ["slow_spindle"]


@without_comodulograms
def test_hum_is_named_and_can_be_removed(simulated):
    samples = simulated[0][:30_000]
    humming = samples + 0.1 * np.sin(2 * np.pi * 60 * np.arange(30_000) / 1000)
    assert any("mains_hz = 60" in note for note in findings(humming, 1000).notes)
    notched, clean = findings(humming, 1000, mains_hz=60), findings(samples, 1000)
    assert not any("hum" in note for note in notched.notes + clean.notes)
    assert notched.measures["gamma_power"] == pytest.approx(clean.measures["gamma_power"], rel=0.1)


@pytest.mark.parametrize(
    ("seconds", "gain", "answer", "figures"),
    [(30, 1, "The rhythms are coupled", 9), (5, 1, "too little data", 2), (15, 0, "too little", 1)],
)
def test_the_report_draws_what_the_data_support(
    tmp_path, simulated, seconds, gain, answer, figures
):
    np.save(tmp_path / "rat.npy", gain * simulated[0][: 1000 * seconds : 4])
    out = tmp_path / "out"
    main(
        [
            "analyze",
            str(tmp_path / "rat.npy"),
            "--rate",
            "250",
            "--watch",
            "rhythm",
            "--out",
            str(out),
        ]
    )
    assert answer in (out / "report.html").read_text(encoding="utf-8")
    assert len(list((out / "figures").iterdir())) == figures
    stored = json.loads((out / "retrospective.json").read_text())
    assert bool(stored["measures"]) != any("Nothing was computed" in n for n in stored["notes"])
