import functools
import json

import numpy as np
import pytest
from helpers import Scripted, ornstein_uhlenbeck, read_csv, simulated, times_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from scipy.io import loadmat
from updown_scoring import (
    States,
    auc,
    down_moments,
    label_long_states,
    label_rhythm,
    onsets_of,
    recall_and_precision,
)

import monitor
from monitor.engine import Engine
from monitor.settings import Settings
from simulators.populations.slow_oscillation import REFRACTORY_S, SlowOscillation

ARRAY = {"watch": "updown", "rate_hz": 2000, "units": "mV"}


@functools.cache
def run(model, channel="Vm"):
    results = monitor.analyze(f"sim:{model}", duration_s=600, channels=channel, seed=5)
    return results, States(*(np.array(times) for times in results.summary["truth"].values()))


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_the_real_lfp_is_followed_and_forecast_better_than_by_time_alone(recordings, sign):
    lfp = loadmat(recordings / "updown/mcfarland_lfp_600s.mat")["lfp"][:, 0]
    results = monitor.analyze(sign * lfp, watch="updown", rate_hz=252)
    feet, _ = label_rhythm(lfp[: 252 * 540], 252)
    found_s = onsets_of(results)
    assert min(recall_and_precision(found_s[found_s < 540], feet.up_s)) >= 0.9
    m = down_moments(results, feet, 120)
    assert auc(m.chance, m.happened) >= auc(m.time_alone, m.happened) + 0.05
    assert auc(m.chance, m.happened) >= auc(m.past_lengths, m.happened) + 0.02
    assert m.chance.mean() == pytest.approx(m.happened.mean(), abs=0.04)
    assert results.summary["results"]["skill"]["verdict"] == "skill"
    assert {row.state for row in results.forecasts if row.time_s > 570} == {"unknown"}
    assert np.diff([row.time_s for row in results.forecasts]).max() <= 0.02


@pytest.mark.slow
@pytest.mark.parametrize("name", ["buono_recording2_drift", "buono_recording5_nonlinear_drift"])
def test_long_up_states_are_found_through_drift(recordings, name):
    path = recordings / f"updown/{name}.mat"
    long = label_long_states(loadmat(path)["data"][0], 5000)
    found_s = onsets_of(monitor.analyze(path, watch="updown", units="mV"))[:, None]
    hit = ((found_s > long.up_s - 1) & (found_s < long.down_s)).any(axis=0)
    assert hit.mean() > 0.85
    assert long.up_s[hit][0] < 20
    assert long.up_s[hit][-1] > 380
    assert len(found_s) < 2 * len(hit)


def test_evoked_sweeps_are_never_treated_as_one_rhythm(recordings):
    results = monitor.analyze(recordings / "updown/campelo_invivo_cellA.abf", watch="updown")
    assert {row.state for row in results.forecasts} == {"unknown"}
    assert not times_of(results, "up")


@pytest.mark.slow
@pytest.mark.parametrize("channel", ["Vm", "LFP"])
def test_the_control_is_followed_but_claims_no_skill(channel):
    results, truth = run("random-up", channel)
    assert min(recall_and_precision(onsets_of(results), truth.up_s)) >= 0.97
    assert np.abs(onsets_of(results)[:, None] - truth.up_s).min(axis=1).mean() < 0.02
    m = down_moments(results, truth, 120, REFRACTORY_S)
    assert auc(m.chance, m.happened) == pytest.approx(0.5, abs=0.05)
    forecast, observed, count = down_moments(results, truth, 120).calibration().T
    assert np.average(np.abs(forecast - observed), weights=count) < 0.04
    assert results.summary["results"]["skill"]["verdict"] == "no_skill"
    power = results.summary["results"]["approach"]["curves"]["power"]
    assert power[-1] == pytest.approx(power[0], rel=0.12)


@pytest.mark.slow
def test_the_network_is_forecast_and_shows_the_papers_slowing():
    results, truth = run("network")
    m = down_moments(results, truth, 120)
    assert auc(m.chance, m.happened) > auc(m.time_alone, m.happened) + 0.05
    curves = results.summary["results"]["approach"]["curves"]
    assert curves["power"][-1] - curves["power"][0] > 3 * curves["power_se"][-1]
    assert curves["centroid_hz"][0] - curves["centroid_hz"][-1] > 3 * curves["centroid_se_hz"][-1]


def test_the_papers_detector_is_a_method():
    options = {"duration_s": 120, "updown": {"method": "curvature"}}
    results = monitor.analyze("sim:random-up", **options)
    recall, _ = recall_and_precision(onsets_of(results), np.array(results.summary["truth"]["up_s"]))
    assert recall > 0.9
    results = monitor.analyze("sim:network", **options)
    delays = [event.known_s - event.time_s for event in results.events if event.kind == "up"]
    np.testing.assert_allclose(delays, 0.015, atol=0.001)
    curves = results.summary["results"]["approach"]["curves"]
    assert curves["power"][-1] - curves["power"][0] > 3 * curves["power_se"][-1]


@pytest.mark.parametrize("rate_hz", [100, 250, 50_000])
def test_states_are_found_at_any_rate_through_drift_hum_and_brief_potentials(rate_hz):
    model = SlowOscillation(1, control=True)
    voltage = model.generate(120_000)[:, 0]
    time_s = np.arange(120_000) / 2000
    kicks = 12.0 * (np.random.default_rng(0).random(120_000) < 1 / 2000)
    voltage += (
        signal.lfilter([1], [1, -0.96], kicks) + 0.25 * time_s + np.sin(2 * np.pi * 60 * time_s)
    )
    samples = signal.resample_poly(voltage + 70, rate_hz, 2000) - 70
    results = monitor.analyze(samples, **{**ARRAY, "rate_hz": rate_hz})
    assert min(recall_and_precision(onsets_of(results), np.array(model.truth.up_s))) > 0.92


@pytest.mark.parametrize("rate_per_s", [1, 10, 1000])
def test_noise_has_no_states(rate_per_s):
    noise = ornstein_uhlenbeck(rate_per_s, 200, 60_000)
    results = monitor.analyze(noise, watch="updown", rate_hz=200)
    assert np.mean([row.state == "unknown" for row in results.forecasts]) > 0.98


def test_a_constant_has_no_states():
    results = monitor.analyze(np.full(20_000, -70.0), **ARRAY)
    assert {row.state for row in results.forecasts} == {"unknown"}


def test_the_state_is_unknown_while_the_rhythm_is_away_and_returns_with_it():
    voltage = simulated("network", 180)[:, 0].copy()
    voltage[120_000:240_000] = -62 + 2 * ornstein_uhlenbeck(30, 2000, 120_000)
    rows = monitor.analyze(voltage, **ARRAY).forecasts
    assert {row.state for row in rows if 85 < row.time_s < 120} == {"unknown"}
    assert {row.state for row in rows if row.time_s > 145} == {"up", "down"}


def test_no_forecast_rests_on_a_time_in_down_that_spans_a_gap():
    voltage = simulated("random-up", 60)[:, :1]
    source = Scripted([(0, voltage[:80_000]), (100_000, voltage[80_000:], 20_000)], 2000.0)
    _, after = Engine(source, Settings(watch="updown"))
    first_down = next(event for event in after.events if event.kind == "down")
    assert after.forecasts[0].state == "unknown"
    assert np.isnan([row.p_up for row in after.forecasts if row.time_s < first_down.known_s]).all()
    assert np.isfinite([row.p_up for row in after.forecasts]).any()


@functools.cache
def analysed(method, block=None, count=None):
    voltage = simulated("network", 40)[:, 0].copy()
    voltage[30_000:30_600] = voltage[50_000] = np.nan
    return monitor.analyze(voltage[:count], **ARRAY, block=block, updown={"method": method})


def rows_until(results, time_s):
    events = [event for event in results.events if event.known_s <= time_s]
    return [repr(row) for row in events + [f for f in results.forecasts if f.time_s <= time_s]]


@settings(max_examples=14)
@given(st.sampled_from(["level", "curvature"]), st.integers(11, 30_000), st.integers(1, 80_000))
def test_rows_depend_neither_on_block_size_nor_on_the_future(method, block, count):
    assert np.isfinite([row.p_up for row in analysed(method).forecasts]).sum() > 1000
    expected = rows_until(analysed(method), count / 2000)
    assert rows_until(analysed(method, block, count), np.inf) == expected


@pytest.mark.slow
def test_a_saved_model_forecasts_another_run_from_the_start_and_does_not_change(tmp_path):
    monitor.analyze("sim:network", duration_s=300, out=tmp_path / "train", seed=1)
    assert list(read_csv(tmp_path / "train/forecast.csv")[0])[:3] == ["time_s", "state", "p_up"]
    model = tmp_path / "train/model.json"
    results = monitor.analyze(
        "sim:network", duration_s=60, model=model, out=tmp_path / "test", seed=2
    )
    m = down_moments(results, States(*(np.array(x) for x in results.summary["truth"].values())), 0)
    assert auc(m.chance, m.happened) > 0.85 > auc(m.past_lengths, m.happened) > 0.7
    assert (tmp_path / "test/model.json").read_text() == model.read_text()

    with pytest.raises(monitor.InputError, match="Leave --horizon out"):
        monitor.analyze("sim:network", duration_s=1, model=model, horizon_s=1)
    for change, message in (({"format_version": 2}, "newer"), ({"shares": [1]}, "not a usable")):
        (tmp_path / "bad.json").write_text(json.dumps({**json.loads(model.read_text()), **change}))
        with pytest.raises(monitor.InputError, match=message):
            monitor.analyze("sim:network", duration_s=1, model=tmp_path / "bad.json")


@pytest.mark.slow
def test_a_longer_horizon_gives_the_chance_that_theory_does():
    results = monitor.analyze("sim:random-up", duration_s=600, horizon_s=1.0)
    truth = States(*(np.array(times) for times in results.summary["truth"].values()))
    chance = down_moments(results, truth, 200, REFRACTORY_S).chance
    assert chance.mean() == pytest.approx(1 - np.exp(-1), abs=0.06)
