import functools

import numpy as np
import pytest
import rhythm_reference as reference
from helpers import Scripted
from rhythm import spindle_scores, watch
from rhythm_coupling import NOISES, uncoupled
from rhythm_reference import mean_and_sd_deg, phase_errors, zero_phase

import monitor
from drivers.errors import InputError
from monitor.engine import Engine
from monitor.settings import Settings
from simulators.populations.ecog import Ecog


@functools.cache
def ecog():
    model = Ecog(3)
    return model.generate(90_000)[:, 0], model.truth


def errors_of(rows, start_s, stop_s=np.inf):
    """Against the zero-phase answer for the unspoilt ECoG, with the stated SDs."""
    truth = zero_phase(ecog()[0], 1000)
    errors, _ = phase_errors(rows["time_s"], rows["phase_rad"], truth, 1000, start_s)
    within = (rows["time_s"] >= start_s) & (rows["time_s"] < min(stop_s, 87))
    return errors[within], rows["phase_sd_rad"][within]


@pytest.mark.slow
def test_phase_and_spindles_on_real_sleep(recordings):
    samples, rate_hz = reference.sleep_eeg(recordings)
    rows, found = watch(samples, rate_hz)
    truth = zero_phase(samples, rate_hz)
    errors, large = phase_errors(rows["time_s"], rows["phase_rad"], truth, rate_hz)
    assert np.isfinite(errors[large]).all()
    mean_deg, sd_deg = mean_and_sd_deg(errors[large])
    assert abs(mean_deg) <= 10
    assert sd_deg <= 25
    errors, stated = errors[np.isfinite(errors)], rows["phase_sd_rad"][np.isfinite(errors)]
    for part in np.array_split(np.argsort(stated), 4):
        true_deg = mean_and_sd_deg(errors[part])[1]
        assert np.degrees(stated[part].mean()) == pytest.approx(true_deg, rel=0.2)
    marks = reference.expert_marks(2, recordings)
    recall, precision, *_ = spindle_scores(found[found[:, 0] > 900], marks[marks[:, 0] > 900])
    assert min(recall, precision) > 0.65
    assert np.isnan(rows["gamma_amplitude"]).all()


@pytest.mark.parametrize("rate_hz", [50, 100, 252, 1000, 30_000])
def test_a_tone_has_its_true_phase_speed_and_size_at_any_rate(rate_hz):
    time_s = np.arange(30 * rate_hz) / rate_hz
    tones = {1.3: 2.0, 11: 0.3, 47: 0.1 * (rate_hz > 200)}
    rows, _ = watch(
        -70 + sum(a * np.cos(2 * np.pi * f * time_s) for f, a in tones.items()), rate_hz
    )
    late = {name: column[rows["time_s"] > 20] for name, column in rows.items()}
    errors = np.angle(np.exp(1j * (late["phase_rad"] - 2 * np.pi * 1.3 * late["time_s"])))
    assert abs(np.degrees(errors.mean())) < 1.5  # one sample at 100 Hz is 4.7°
    assert np.degrees(errors.std()) < 4
    assert late["frequency_hz"].mean() == pytest.approx(1.3, rel=0.03)
    assert late["amplitude"].mean() == pytest.approx(2, rel=0.05)
    assert late["spindle_amplitude"].mean() == pytest.approx(0.3, rel=0.05)
    gamma = tones[47] or np.nan
    assert late["gamma_amplitude"].mean() == pytest.approx(gamma, rel=0.05, nan_ok=True)


def test_there_is_a_usable_phase_before_any_training():
    errors, stated = errors_of(watch(ecog()[0][:8000], 1000)[0], 1.5)
    assert np.isfinite(errors).all()
    assert mean_and_sd_deg(errors)[1] < 25
    assert np.mean(np.abs(errors) < stated) > 0.68


def test_results_do_not_depend_on_blocks_or_on_the_future():
    samples = ecog()[0][:16_000].copy()
    samples[5003:5040] = samples[13_000:13_700] = np.nan
    rows, found = watch(samples, 1000)
    assert len(found) > 1
    for stop, block in ((16_000, 7), (16_000, 1013), (12_345, None)):
        other, spindles = watch(samples[:stop], 1000, block=block)
        for name, column in other.items():
            np.testing.assert_array_equal(column, rows[name][: stop // 10])
        np.testing.assert_array_equal(spindles, found[found[:, 1] <= stop / 1000])


SPOILERS = {
    "offset and drift": lambda x, t: x + 300 + 0.02 * t,
    "hum": lambda x, t: x + np.sin(2 * np.pi * 60 * t),
    "a huge click": lambda x, t: x + 1e7 * (np.abs(t - 50) < 0.002),
    "a step": lambda x, t: x + 50 * (t > 50),
    "a swing": lambda x, t: x + 100 * np.exp(-(((t - 50) / 0.5) ** 2)),
    "a change of gain": lambda x, t: x * np.where(t > 50, 1000, 1),
    "a loss of gain": lambda x, t: x * np.where(t > 48, 0.01, 1),
    "a flat start": lambda x, t: x * (t > 30),
    "a second of infinity": lambda x, t: np.where(np.abs(t - 50) < 0.5, np.inf, x),
}


@pytest.mark.parametrize("name", SPOILERS)
def test_the_phase_survives(name):
    rows, _ = watch(SPOILERS[name](ecog()[0], np.arange(90_000) / 1000), 1000)
    errors, stated = errors_of(rows, 58)
    assert np.isfinite(errors).all()
    assert mean_and_sd_deg(errors)[1] < 18
    assert np.mean(np.abs(errors) < 2 * stated) > 0.85
    assert np.median(stated) < np.radians(30)


def test_the_phase_carries_on_and_learns_through_blanked_stimuli():
    samples = ecog()[0].copy()
    samples[np.arange(len(samples)) % 1700 >= 1650] = np.nan
    rows, found = watch(samples, 1000)
    errors, _ = errors_of(rows, 40)
    assert np.isfinite(errors).all()
    assert mean_and_sd_deg(errors)[1] < 14
    assert len(found) > 0.8 * len(ecog()[1].spindle_s)


def test_nothing_is_joined_across_a_pause_even_at_a_vast_index():
    samples, start = ecog()[0][:, None], 2**32 + 3
    blocks = [(start, samples[:20_000]), (start + 20_100, samples[20_100:30_000])]
    engine = Engine(Scripted(blocks, 1000.0), Settings(watch="rhythm"))
    before, after = (update.forecasts for update in engine)
    assert np.isfinite(before[-1].phase_rad)
    assert np.isnan([row.phase_rad for row in after[:90]]).all()
    assert np.isnan(after[0].spindle_amplitude)
    assert np.isfinite([row.phase_rad for row in after[130:]]).all()


def test_a_signal_that_has_stuck_has_no_phase():
    samples = ecog()[0][:60_000].copy()
    samples[40_000:] = samples[40_000]
    rows, found = watch(samples, 1000)
    assert np.isnan(rows["phase_rad"][rows["time_s"] > 40.6]).all()
    assert found[:, 0].max() < 40


def test_spindles_are_dated_back_to_their_true_onsets():
    samples, truth = ecog()
    marks = np.array(truth.spindle_s)[:, None] + [0, 0.6]
    recall, precision, onset_s, known_s = spindle_scores(watch(samples, 1000)[1], marks)
    assert recall > 0.85
    assert precision == 1
    assert abs(onset_s) < 0.08
    assert known_s < 0.6


@pytest.mark.parametrize("kind", NOISES[:2])
def test_noise_with_clicks_twitches_and_a_steady_tone_has_no_spindles(kind):
    noise = uncoupled(kind, 200, 100.0, 1)
    noise /= noise.std()
    time_s = np.arange(len(noise)) / 100
    twitches = 10 * (time_s % 20 > 19) * np.random.default_rng(2).standard_normal(len(noise))
    noise[::700] += 30
    assert len(watch(noise + twitches + np.sin(2 * np.pi * 10 * time_s), 100)[1]) <= 1


def test_mains_hz_keeps_hum_out_of_the_gamma_envelope():
    samples = ecog()[0][:10_000]
    humming = samples + 0.3 * np.sin(2 * np.pi * 50 * np.arange(10_000) / 1000)
    clean, notched = (watch(x, 1000, mains_hz=50)[0]["gamma_amplitude"] for x in (samples, humming))
    assert notched[300:].mean() == pytest.approx(clean[300:].mean(), rel=0.02)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"rate_hz": 20}, "needs at least 50 Hz"),
        ({"channels": [0, 1]}, "one --channel"),
        ({"rhythm": {"slow_hz": [3, 0.3]}}, r"\[low, high\]"),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        monitor.analyze(np.zeros((100, 2)), **{"watch": "rhythm", "rate_hz": 100, **settings})
