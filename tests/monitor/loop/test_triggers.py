import numpy as np
import pytest
from closed_loop import forecast_against_open_loop, held
from helpers import read_csv, times_of

import monitor
from monitor.engine import Engine
from monitor.settings import load_settings
from ui.cli import main

TIME_S = np.arange(12_000) / 1000
SINE = np.sin(2 * np.pi * TIME_S)[:, None]


def dry_run(samples, *triggers, **settings):
    results = monitor.analyze(samples, rate_hz=1000, units="mV", triggers=triggers, **settings)
    return results.decisions


def given(decisions, outcome="dry_run"):
    return np.array([d.time_s for d in decisions if d.outcome == outcome])


def test_a_level_fires_once_a_crossing_after_its_delay():
    decisions = dry_run(SINE, {"on": "signal", "above": 0.5, "delay_s": 0.2, "refractory_s": 0})
    np.testing.assert_allclose(given(decisions), np.arange(1, 12) + 1 / 12 + 0.2, atol=0.002)
    assert decisions[0].reason == "missing data"  # too soon after the start


@pytest.mark.parametrize(("hysteresis", "many"), [(0.0, True), (0.5, False)])
def test_hysteresis_keeps_noise_from_firing_again(hysteresis, many):
    noisy = SINE + np.random.default_rng(0).normal(0, 0.05, SINE.shape)
    rule = {"on": "signal", "below": -0.5, "hysteresis": hysteresis, "refractory_s": 0}
    assert (len(dry_run(noisy, rule)) > 12) == many


def test_the_refractory_time_is_kept_and_each_refusal_is_logged():
    decisions = dry_run(SINE, {"on": "signal", "below": -0.5, "refractory_s": 2.5})
    np.testing.assert_allclose(np.diff(given(decisions)), 3.0)
    assert [d.reason for d in decisions[:3]] == ["", "refractory", "refractory"]


def test_an_indicator_fires_on_the_first_row_beyond_its_level():
    noise = np.random.default_rng(0).standard_normal((12_000, 2))
    noise[6000:, 1] *= 3
    (decision,) = dry_run(noise, {"on": "variance", "channel": 1, "above": 4, "hysteresis": 1})
    rows = monitor.analyze(noise, rate_hz=1000).indicators
    assert decision.time_s == rows.time_s[np.argmax(rows.variance[:, 1] > 4)]


def test_a_real_file_is_a_dry_run_even_when_armed_and_given_an_output(ramp_abf):
    rules = [
        {"on": "spike", "refractory_s": 0},
        {"on": "time_to_spike_s", "below": 2, "refractory_s": 0},
    ]
    results = monitor.analyze(ramp_abf, arm=True, triggers=rules, stimulus={"output": "serial:X"})
    on_spikes = [d.cause_s for d in results.decisions if d.rule == "spike"]
    assert on_spikes == times_of(results, "spike")
    assert {d.outcome for d in results.decisions} == {"dry_run"}
    first_near_s = next(row.time_s for row in results.forecasts if row.time_to_spike_s < 2)
    assert results.decisions[0].time_s == first_near_s < 7.924
    assert repr(results.forecasts) == repr(monitor.analyze(ramp_abf).forecasts)


@pytest.mark.slow
def test_shams_and_random_times_follow_the_seed_and_their_stated_rates():
    rule = {"on": "random", "rate_hz": 10, "refractory_s": 0.04, "sham": 0.3}
    quiet = np.zeros((40_000, 1))
    first, again, other = (dry_run(quiet, rule, seed=seed) for seed in (1, 1, 2))
    assert [(d.time_s, d.outcome) for d in first] == [(d.time_s, d.outcome) for d in again]
    assert given(first)[5] != given(other)[5]
    real, sham = len(given(first)), len(given(first, "sham"))
    assert (real + sham, sham) == (pytest.approx(400, abs=40), pytest.approx(120, abs=30))


@pytest.fixture(scope="module")
def stimulated(tmp_path_factory):
    """The network under forecast-triggered stimuli, half of them sham."""
    folder = tmp_path_factory.mktemp("stimulated")
    (folder / "rig.toml").write_text(
        "[stimulus]\namplitude_pa = 100\nduration_s = 0.02\n"
        "[[triggers]]\non = 'random'\nrate_hz = 0.7\nstate = 'down'\nsham = 0.5\n"
    )
    command = (
        f"run sim:network --headless --arm --speed 1000 --duration 60 --config {folder}/rig.toml"
    )
    main([*command.split(), "--record", str(folder / "r"), "--out", str(folder / "live")])
    return folder


@pytest.mark.slow
def test_a_stimulus_acts_on_the_model_and_a_sham_does_not(stimulated):
    results = monitor.analyze(
        "sim:network", config=stimulated / "rig.toml", arm=True, duration_s=60
    )
    averages = results.summary["stimulation"]["responses"]["averages"]
    at_50_ms = {name: average["mean"][300] for name, average in averages.items()}
    assert at_50_ms["fired"] > at_50_ms["sham"] + 4
    assert {"the state is up"} <= set(results.summary["stimulation"]["refusals"])
    live = read_csv(stimulated / "live/stimuli.csv")
    assert [int(row["index"]) for row in live[:-1]] == [d.index for d in results.decisions[:-1]]


def test_a_replay_of_it_blanks_and_reports_the_same(stimulated, tmp_path):
    main(["analyze", str(stimulated / "r"), "--out", str(tmp_path), "--no-report"])
    for name in ("indicators.csv", "events.csv", "forecast.csv", "stimuli.csv"):
        assert (tmp_path / name).read_bytes() == (stimulated / "live" / name).read_bytes()


@pytest.mark.parametrize("earlier", ["r", "live", "live/stimuli.csv"])
def test_yoked_stimuli_come_at_the_earlier_runs_times(stimulated, earlier):
    rule = {"on": "yoked", "times": stimulated / earlier}
    results = monitor.analyze("sim:network", seed=5, arm=True, duration_s=20, triggers=[rule])
    rows = read_csv(stimulated / "live/stimuli.csv")
    expected = [float(r["time_s"]) for r in rows if r["outcome"] == "fired"]
    assert times_of(results, "stimulus") == [t for t in expected if t < 20] != []


def test_an_artefact_neither_retriggers_nor_reaches_the_indicators():
    rules = [{"on": "random", "rate_hz": 0.5}, {"on": "signal", "above": 40, "refractory_s": 0}]
    pulse = {"amplitude_pa": 3000, "duration_s": 0.005, "blank_s": 0.05}
    results = monitor.analyze(
        "sim:random-up", arm=True, duration_s=20, triggers=rules, stimulus=pulse
    )
    echoes = [d for d in results.decisions if d.rule == "signal"]
    assert len(times_of(results, "stimulus")) > 4
    assert [d.reason for d in echoes] == ["blanked"] * len(times_of(results, "stimulus"))
    assert results.summary["lost_samples"] == 0
    untouched = monitor.analyze("sim:random-up", duration_s=20).indicators.variance
    assert np.median(results.indicators.variance / untouched) == pytest.approx(1, abs=0.05)
    assert results.indicators.variance.max() < 1.2 * untouched.max()


def test_evoked_up_states_do_not_teach_the_forecast():
    rule = {"on": "down", "delay_s": 0.15, "refractory_s": 0}
    results = monitor.analyze(
        "sim:network", arm=True, duration_s=40, triggers=[rule], stimulus={"amplitude_pa": 400}
    )
    assert len(times_of(results, "up")) > 25
    assert results.summary["results"]["skill"]["onsets"] <= 2


@pytest.mark.slow
def test_the_forecast_lands_twice_as_many_stimuli_before_an_up_state():
    found = forecast_against_open_loop(seed=0, duration_s=200)
    assert found.forecast_hits / found.forecast_trials > 2 * found.open_hits / found.open_trials


@pytest.mark.slow
def test_the_hold_keeps_a_drifting_cell_near_threshold_for_five_minutes():
    fraction, spikes, swing = held("drifting", seed=0)
    assert 0.8 < fraction.min() < fraction.max() < 1
    assert spikes <= 2
    assert swing > 0.25  # no steady current could have done it


@pytest.mark.parametrize("most_spikes", [1, 3])
def test_the_hold_backs_off_at_a_spike_and_gives_up_at_its_limit(most_spikes):
    hold = {"recovery_rate_per_s": 0.1, "ramp_pa_per_s": 20, "most_spikes": most_spikes}
    source = Engine.open("sim:cell", load_settings(arm=True, hold=hold, duration_s=60))
    voltage, current = np.concatenate([block.samples for block in source.blocks()]).T
    spikes = np.flatnonzero((voltage[1:] > 0) & (voltage[:-1] <= 0))
    assert 1 <= len(spikes) <= most_spikes
    before, after = current[spikes[0] - 200 : spikes[0]].max(), current[spikes[0] + 110 :][:15_000]
    assert after.max() <= (0.9 * before if most_spikes > 1 else 0)


def test_the_hold_keeps_a_chosen_recovery_rate():
    """The demo cell's is (1 - exp((V + 50) / 3)) / 20 ms, which is 30 /s at -52.75 mV."""
    results = monitor.analyze("sim:cell", arm=True, hold={"recovery_rate_per_s": 30}, duration_s=90)
    assert np.nanmean(results.indicators.mean[-200:]) == pytest.approx(-52.75, abs=0.8)


@pytest.mark.slow
def test_phase_targeting_allows_for_the_outputs_delay():
    wave = np.cos(2 * np.pi * 0.9 * np.arange(8000) / 100)[:, None]
    wave += np.random.default_rng(0).normal(0, 0.2, wave.shape)
    rule = {"on": "phase", "phase_deg": 90, "refractory_s": 0.5}
    results = monitor.analyze(
        wave, rate_hz=100, watch="rhythm", triggers=[rule], stimulus={"output_delay_s": 0.1}
    )
    landed_s = given(results.decisions)[-30:] + 0.1
    assert landed_s[0] > 40
    np.testing.assert_allclose(landed_s * 0.9 % 1 * 360, 90, atol=15)
    achieved = results.summary["stimulation"]["responses"]["phases_rad"][-20:]
    np.testing.assert_allclose(np.degrees(achieved), 90, atol=20)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"on": "upp"}, "Did you mean 'up'"),
        ({"on": "p_up"}, "needs a level"),
        ({"on": "up", "above": 1}, "no such level"),
        ({"on": "up", "state": "dwon"}, "Did you mean 'down'"),
        ({"on": "up", "refactory_s": 1}, "Did you mean 'refractory_s'"),
        ({"on": "up", "amplitude_pa": float("nan")}, "cannot be nan"),
        ({"on": "random"}, "go together"),
        ({"on": "yoked", "times": "nowhere"}, "cannot be read"),
        ({"on": "variance", "above": 1, "channel": "LFP"}, "not watched"),
        ({"above": 1}, "is missing"),
    ],
)
def test_a_mistake_in_a_rule_is_named(rule, message):
    with pytest.raises(monitor.InputError, match=message):
        monitor.analyze("sim:network", duration_s=1, triggers=[rule])


@pytest.mark.slow
def test_the_report_shows_the_stimuli_against_sham(stimulated, tmp_path):
    main(["analyze", str(stimulated / "r"), "--out", str(tmp_path)])
    fired = sum(row["outcome"] == "fired" for row in read_csv(tmp_path / "stimuli.csv"))
    assert f"Stimuli: {fired} fired" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "sham (" in (tmp_path / "figures/stimuli.svg").read_text(encoding="utf-8")


def test_a_laminar_event_with_a_state_gate():
    rule = {"on": "dynamic_down", "delay_s": 0.03, "state": "down", "refractory_s": 0}
    results = monitor.analyze("sim:laminar", duration_s=8, triggers=[rule])
    known_s = [e.known_s for e in results.events if e.kind == "dynamic_down" and e.time_s > 2]
    np.testing.assert_allclose(given(results.decisions)[-5:], np.add(known_s[-5:], 0.03), atol=1e-4)
