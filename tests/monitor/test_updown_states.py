"""Up is judged against rest and activity, and the Down state's own slowing is measured."""

import numpy as np
import pytest
from helpers import ornstein_uhlenbeck, times_of
from scipy import signal
from scipy.io import loadmat
from updown_scoring import (
    early_starts,
    label_long_states,
    label_rhythm,
    long_states_found,
    onsets_of,
    recall_and_precision,
    share_up_at_rest,
)

import monitor
from dsp.updown.slowing import DownMeter
from simulators.populations.probe import LaminarProbe

RATE_HZ = 500
TIME_S = np.arange(80 * RATE_HZ) / RATE_HZ


def during(starts_s, length_s):
    since_s = TIME_S[:, None] - np.asarray(starts_s)
    return ((since_s >= 0) & (since_s < length_s)).any(axis=1)


def cell(ups_s, other_mv=0.0):
    """Noisy Up states of 0.8 s and 12 mV, and a shift of the level that adds no noise."""
    up, noise = during(ups_s, 0.8), ornstein_uhlenbeck(200, RATE_HZ, len(TIME_S))
    return -70 + signal.lfilter([0.1], [1, -0.9], 12 * up + other_mv) + (0.15 + 1.5 * up) * noise


def watch(voltage_mv, **options):
    return monitor.analyze(voltage_mv, watch="updown", rate_hz=RATE_HZ, units="mV", **options)


def column(results, name):
    return np.array([getattr(row, name) for row in results.forecasts])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "units"),
    [
        ("states/buono_recording9", "mV"),
        ("states/buono_recording9", None),
        ("updown/buono_recording5_nonlinear_drift", "mV"),
    ],
)
def test_a_real_cell_at_rest_is_not_up(recordings, name, units):
    voltage_mv = loadmat(recordings / f"{name}.mat")["data"].ravel()
    results = monitor.analyze(voltage_mv, watch="updown", rate_hz=5000, units=units)
    assert share_up_at_rest(results, voltage_mv, 5000) <= 0.02
    assert long_states_found(onsets_of(results), label_long_states(voltage_mv, 5000)).mean() >= 0.8


def test_the_smooth_waves_of_a_real_ecog_are_states(recordings):
    path = recordings / "states/ecog_slow_oscillation.mat"
    eeg = loadmat(path, squeeze_me=True, variable_names=["EEG"])["EEG"]
    samples, rate_hz = eeg["values"].item(), 1 / eeg["interval"].item()
    true_s = label_rhythm(samples, rate_hz)[0].up_s
    for sign in (1, -1):
        results = monitor.analyze(sign * samples, watch="updown", rate_hz=rate_hz)
        assert min(recall_and_precision(onsets_of(results), true_s)) > 0.8


def test_steady_enflurane_has_no_states(recordings):
    path = recordings / "states/enflurane_steady.mat"
    results = monitor.analyze(path, watch="updown", rate_hz=2000, duration_s=300)
    assert not results.result.found_states


def test_slow_noise_whose_activity_does_not_follow_it_has_no_states():
    noise = np.random.default_rng(0).normal(size=(2, len(TIME_S)))
    waves = signal.sosfilt(signal.butter(2, [0.5, 1.5], "band", fs=RATE_HZ, output="sos"), noise[0])
    assert not watch(waves + 0.005 * noise[1]).result.found_states


@pytest.mark.parametrize("every_s", [1.5, 7])
def test_rest_between_hyperpolarisations_is_not_up(every_s):
    results = watch(cell([], -8 * during(np.arange(1, 80, every_s), 0.3)))
    assert not results.result.found_states


@pytest.mark.parametrize(("cycle_s", "dip_s"), [(3, 0.6), (12, 0.6), (12, 6)])
def test_recovery_from_a_hyperpolarisation_is_no_onset(cycle_s, dip_s):
    ups_s = np.arange(2.5, 79, cycle_s)
    results = watch(cell(ups_s, -10 * during(ups_s[3::2] + 1.5, dip_s)))
    assert recall_and_precision(np.array(times_of(results, "up")), ups_s) == (1, 1)


def test_a_quiet_step_in_a_rhythm_is_withdrawn_and_teaches_nothing():
    ups_s = np.arange(2.5, 79, 3)
    rules = [{"on": kind, "refractory_s": 0} for kind in ("withdrawn", "down")]
    results = watch(cell(ups_s, 10 * (TIME_S > 40)), triggers=rules)
    (event,) = (event for event in results.events if event.kind == "withdrawn")
    assert event.time_s == pytest.approx(40, abs=0.03)
    assert event.time_s in times_of(results, "up")
    assert event.known_s < 40.8
    assert recall_and_precision(onsets_of(results), ups_s) == (1, 1)
    assert [d.rule for d in results.decisions if 40 < d.time_s < 42] == ["withdrawn"]
    following = next(e for e in results.events if e.kind == "up" and e.time_s > 41)
    assert following.value == pytest.approx(2.2, abs=0.1)  # the Down state went on
    assert results.result.skill.onsets == watch(cell(ups_s)).result.skill.onsets
    assert results.result.batch_columns()["up_states"] == len(ups_s)
    assert "withdrew 1 Up state" in results.result.cautions()[0]


def test_a_quiet_step_between_sparse_states_is_never_up():
    ups_s = np.arange(2.5, 79, 12)
    results = watch(cell(ups_s, 10 * (TIME_S > 43)))
    assert recall_and_precision(np.array(times_of(results, "up")), ups_s) == (1, 1)


@pytest.mark.parametrize("stuck_mv", [-200, -70, -58, 0])
def test_a_rail_or_a_dropout_is_no_state_and_no_slowing(stuck_mv):
    ups_s = np.arange(2.5, 79, 3)
    voltage_mv = np.where(during([40.007, 61.007], 1.0), stuck_mv, cell(ups_s))
    results = watch(voltage_mv)
    time_s, variance = column(results, "time_s"), column(results, "down_variance")
    assert recall_and_precision(np.array(times_of(results, "up")), ups_s) == (1, 1)
    assert set(column(results, "state")[(time_s > 40.2) & (time_s < 41)]) == {"unknown"}
    assert np.isnan(variance[(time_s > 40.04) & (time_s < 41.2)]).all()
    assert np.nanmax(variance[(time_s > 39.5) & (time_s < 41.5)]) < 3 * np.nanmedian(variance)


@pytest.mark.parametrize("rate_per_s", [100, 200])
def test_the_down_indicators_agree_with_theory(rate_per_s):
    meter, noise = DownMeter(0.01), ornstein_uhlenbeck(rate_per_s, 1000, 60_000)
    ticks = (noise + np.arange(60_000) / 100).reshape(-1, 10)
    rows = [meter.update(tick, parts, 100.0) for tick, parts in enumerate(ticks)]
    variance, correlation, rate = np.nanmedian(rows, axis=0)
    assert variance == pytest.approx(noise.var(), rel=0.25)  # a short window loses the slowest part
    assert correlation == pytest.approx(np.exp(-0.005 * rate_per_s), abs=0.15)
    assert rate_per_s < rate < rate_per_s + 60


@pytest.mark.parametrize(("model", "slows"), [("network", True), ("random-up", False)])
def test_the_down_state_slows_before_the_networks_onsets_only(model, slows):
    results = monitor.analyze(f"sim:{model}", duration_s=150, seed=7)
    assert results.result.down_slowing.slowed == slows
    time_s, up_s = column(results, "time_s"), np.array(results.summary["truth"]["up_s"] + [np.inf])
    wait_s = up_s[np.searchsorted(up_s, time_s)] - time_s
    variance = column(results, "down_variance")
    ratio = np.nanmedian(variance[wait_s < 0.1]) / np.nanmedian(variance[wait_s > 0.3])
    assert ratio > 1.3 if slows else abs(ratio - 1) < 0.1
    assert np.isnan(variance[column(results, "state") != "down"]).all()


def test_laminar_measures_static_down_alone_and_no_dropout():
    samples = LaminarProbe(5, channels=4, rate_hz=2000).generate(60_000)
    samples[40_000:44_000] = 0.0
    results = monitor.analyze(samples, watch="laminar", rate_hz=2000, units="mV")
    variance = column(results, "down_variance")
    assert set(column(results, "state")[np.isfinite(variance)]) == {"static_down"}
    assert np.nanmedian(variance) < 0.02 * np.nanvar(column(results, "difference"))
    assert not [row for row in results.forecasts if 20.2 < row.time_s < 22]
    assert list(vars(results.forecasts[0]))[2:5] == ["p_up", "p_up_time_alone", "difference"]


@pytest.mark.slow
def test_a_rule_on_the_rise_fires_long_before_up_is_confirmed(recordings):
    lfp = loadmat(recordings / "updown/mcfarland_lfp_600s.mat")["lfp"][: 252 * 200, 0]
    rule = {"on": "rise", "above": 0.15, "hysteresis": 0.075, "refractory_s": 0.3}
    results = monitor.analyze(lfp, watch="updown", rate_hz=252, triggers=[rule])
    hit, delay_s, false = early_starts(results, label_rhythm(lfp, 252)[0])
    assert hit > 0.8
    assert delay_s < 0.08
    assert false < 0.35
