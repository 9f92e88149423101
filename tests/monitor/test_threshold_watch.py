import csv
import functools

import numpy as np
import pytest
from helpers import ornstein_uhlenbeck, simulated, times_of

import monitor
from simulators.cells.families import draw_cell

ONE_TRIAL = {"trials": 1, "rest_s": 0.1}
RAMP = {"shape": "ramp", "step_pa": 10, "step_s": 1, "probe_times_s": []}
ONE_LAB = {"prior_mv": -51.5, "prior_spread_mv": 3}
ARRAY = {"rate_hz": 1e4, "units": "mV,pA", "watch": "threshold"}


def at(results, time_s):
    return [row for row in results.forecasts if row.time_s <= time_s][-1]


@functools.cache
def papers_trial():
    return simulated("quadratic", 200, seed=1, protocol=ONE_TRIAL)


def test_the_real_ramp_is_forecast_well_before_its_ten_spikes(ramp_abf):
    results = monitor.analyze(ramp_abf)
    spikes = times_of(results, "spike")
    assert (len(spikes), round(spikes[0], 3)) == (10, 7.924)
    assert at(results, 0.9).status == "collecting"
    for time_s in (4.0, 5.0, 6.0, 7.0):
        row = at(results, time_s)
        assert row.current_lo_pa < 69.4 < row.current_hi_pa
        assert row.time_to_spike_lo_s < 7.924 - row.time_s < row.time_to_spike_hi_s
    assert at(results, 6.5).current_pa == pytest.approx(69.4, rel=0.15)
    assert {row.status for row in results.forecasts if row.time_s > 7.93} == {"spiking"}
    (warning_s,) = times_of(results, "warning")  # and none at the synaptic potential at 4.6 s
    assert 5.5 < warning_s < 7.7
    assert results.summary["results"]["trials"][0]["current_pA"] == pytest.approx(69.4, abs=0.3)


def test_voltage_alone_gives_a_time_but_never_a_current(ramp_abf):
    row = at(monitor.analyze(ramp_abf, watch="threshold", current="none"), 6.5)
    assert row.time_s + row.time_to_spike_s == pytest.approx(7.924, rel=0.12)
    assert np.isnan([row.current_pa, row.current_lo_pa, row.current_hi_pa]).all()


@pytest.mark.slow
def test_real_fast_ramps_fire_at_the_published_times_and_currents(recordings):
    with (recordings / "ramp/bbp_first_spikes.csv").open() as file:
        rows = list(csv.DictReader(file))[::3]
    errors = []
    for row in rows:
        path, spike_s = recordings / "ramp" / row["voltage_file"], float(row["first_spike_s"])
        results = monitor.analyze(path, current=path.with_name(path.name.replace("ch1", "ch0")))
        (trial,) = results.summary["results"]["trials"]
        assert trial["spike_s"] == pytest.approx(spike_s, abs=0.001)
        assert trial["current_pA"] == pytest.approx(float(row["current_pA"]), abs=6)
        assert not [t for t in times_of(results, "probe") if t < spike_s]
        made = at(results, 0.9 * spike_s)
        errors.append(abs(made.time_s + made.time_to_spike_s - spike_s) / spike_s)
    assert np.median(errors) < 0.06


def test_a_slow_depolarisation_under_a_constant_current_gets_a_time():
    voltage = draw_cell("exponential", 2).run(3 * np.arange(400_000) / 1e4)
    samples = np.column_stack([voltage, np.zeros(400_000)])
    results = monitor.analyze(samples, **ARRAY)
    spike_s = times_of(results, "spike")[0]
    row = at(results, 0.9 * spike_s)
    assert row.time_to_spike_lo_s < spike_s - row.time_s < row.time_to_spike_hi_s
    row = at(monitor.analyze(samples, **ARRAY, threshold=ONE_LAB), 0.9 * spike_s)
    assert row.time_s + row.time_to_spike_s == pytest.approx(spike_s, rel=0.12)


def test_a_cell_that_is_already_firing_says_so(recordings):
    results = monitor.analyze(recordings / "ramp/17o05027_ic_ramp.abf")
    first = times_of(results, "spike")[0]
    assert {row.status for row in results.forecasts if row.time_s > first} == {"spiking"}
    assert "forecast" not in {row.status for row in results.forecasts}


@pytest.mark.parametrize("noise_pa", [0, 8])
def test_the_papers_probes_and_steps_are_found_in_the_current(noise_pa):
    samples = papers_trial()[:400_000].copy()
    samples[:, 1] += noise_pa * np.random.default_rng(0).standard_normal(len(samples))
    results = monitor.analyze(samples, **ARRAY)
    starts = 4.01 * np.arange(10)
    np.testing.assert_allclose(
        times_of(results, "probe"), np.sort([*starts + 1.8, *starts + 3.805]), atol=5e-4
    )
    np.testing.assert_allclose(times_of(results, "step"), starts[1:], atol=0.04)
    assert at(results, 39).status == "forecast"


@pytest.mark.parametrize(("method", "tolerance"), [("combined", 0.12), ("sqrt", 0.2)])
def test_a_quadratic_cell_is_forecast_by_the_default_and_by_the_papers_law(method, tolerance):
    results = monitor.analyze(papers_trial(), **ARRAY, threshold={"method": method})
    spike_s, truth = times_of(results, "spike")[0], draw_cell("quadratic", 1).truth
    row = at(results, 0.85 * spike_s)
    assert row.current_pa == pytest.approx(truth.threshold_pa, rel=tolerance)
    assert row.time_s + row.time_to_spike_s == pytest.approx(spike_s, rel=tolerance)
    (trial,) = results.summary["results"]["trials"]
    assert trial["current_pA"] == pytest.approx(
        np.median(papers_trial()[round(spike_s * 1e4) - 9000 :][:9000, 1]), abs=3
    )
    assert results.summary["results"]["scaling"]["verdict"] == "saddle-node"


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["white", "slow", "hum"])
def test_a_noisy_current_trace_hardly_changes_the_forecast(noise):
    clean = papers_trial()
    samples, count = clean.copy(), len(clean)
    samples[:, 1] += {
        "white": 20 * np.random.default_rng(0).standard_normal(count),
        "slow": 2 * ornstein_uhlenbeck(50, 1e4, count),
        "hum": 5 * np.sin(2 * np.pi * 50 * np.arange(count) / 1e4),
    }[noise]
    noisy, expected = (at(monitor.analyze(x, **ARRAY), 0.85e-4 * count) for x in (samples, clean))
    assert noisy.current_pa == pytest.approx(expected.current_pa, rel=0.05)
    assert noisy.time_to_spike_s == pytest.approx(expected.time_to_spike_s, abs=8)


def test_the_warning_comes_at_the_distance_that_was_asked_for():
    results = monitor.analyze(papers_trial(), **ARRAY, threshold={"warn_pa": 25})
    row = next(row for row in results.forecasts if row.near)
    assert row.time_s == times_of(results, "warning")[0]
    assert (
        15 < row.current_pa - np.median(papers_trial()[round(row.time_s * 1e4) :][:500, 1]) < 28.1
    )


def test_earlier_trials_of_a_cell_sharpen_its_forecast():
    samples = simulated("exponential", 60, seed=4, protocol={**RAMP, "trials": 2})
    rows = {}
    for use in (True, False):
        results = monitor.analyze(samples, **ARRAY, threshold={"use_earlier_trials": use})
        second = results.summary["results"]["trials"][1]
        rows[use] = second["forecasts"]["60%"]
    assert rows[True]["current_pA"] == pytest.approx(second["current_pA"], rel=0.06)
    widths = {use: row["current_hi_pA"] - row["current_lo_pA"] for use, row in rows.items()}
    assert widths[True] < widths[False] / 2
    assert rows[True]["data_share"] > rows[False]["data_share"]


@pytest.mark.parametrize("current", [None, "none"])
def test_a_passive_cell_ends_in_no_approach(current):
    results = monitor.analyze(
        "sim:passive", watch="threshold", current=current, protocol={**RAMP, **ONE_TRIAL}
    )
    assert at(results, results.forecasts[-1].time_s - 0.3).status == "no_approach"
    assert not times_of(results, "spike")


@pytest.mark.slow
def test_a_cell_at_rest_gets_no_forecast_and_no_warning_in_ten_minutes():
    cell = draw_cell("exponential", 0)
    samples = np.column_stack([cell.run(np.zeros(6_000_000))[::5], np.zeros(1_200_000)])
    results = monitor.analyze(samples, rate_hz=2000, units="mV,pA")
    assert results.events == []
    assert {row.status for row in results.forecasts if row.time_s > 3} == {"no_approach"}


def test_a_ramp_that_is_held_stops_being_an_approach():
    current = np.minimum(40, 10 * np.arange(80_000) / 1e4)
    results = monitor.analyze(
        np.column_stack([draw_cell("exponential", 2).run(current), current]), **ARRAY
    )
    assert [at(results, time_s).status for time_s in (3.9, 5.0)] == ["forecast", "no_approach"]


@pytest.mark.slow
@pytest.mark.parametrize(("model", "exponent"), [("saddle-node", 0.5), ("hopf", 1.0)])
def test_normal_forms_give_their_exponents_and_verdict(model, exponent):
    results = monitor.analyze(f"sim:{model}", protocol={"trials": 4, "rest_s": 1})
    scaling = results.summary["results"]["scaling"]
    assert (scaling["verdict"], scaling["trials"]) == (model, 4)
    assert scaling["recovery"]["value"] == pytest.approx(exponent, abs=0.1)
    assert scaling["variance"]["value"] == pytest.approx(-exponent, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["wilson1", "wilson2"])
def test_wilson_neurons_are_forecast_though_they_fire_far_below_the_usual_voltage(model):
    summary = monitor.analyze(f"sim:{model}", protocol=ONE_TRIAL).summary
    made = summary["results"]["trials"][0]["forecasts"]["90%"]
    assert made["current_pA"] == pytest.approx(summary["truth"]["threshold_pA"], rel=0.08)
