"""Families of square steps: the bracket, the cell's measures, and the forecast after each step."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from helpers import library_or_skip, times_of
from step_families import listed_cells, sweeps_of

import monitor
from drivers.base import Channel
from drivers.files.recording import Recording, Segment
from drivers.files.replay import Replay
from monitor.engine import Engine
from monitor.settings import load_settings
from simulators.cells.families import demo_cell, draw_cell
from simulators.cells.integrate_and_fire import PASSIVE, IntegrateAndFire, IntegratorParameters

ARRAY = {"rate_hz": 1e4, "units": "mV,pA"}
SIZES = (-30, -15, 15, 30, 45, 60, 75, 90)  # the demo cell's threshold is 65 pA


def currents(sizes=SIZES, holding=0.0, pre_step=0.0, test_pulse=0.0):
    """Sweeps of 1.5 s, whose step lasts from 0.6 to 1.1 s."""
    sweeps = np.full((len(sizes), 15_000), holding)
    sweeps[:, 1000:2000] += test_pulse
    sweeps[:, 4000:6000] += pre_step
    sweeps[:, 6000:11_000] += np.array(sizes)[:, None]
    return sweeps


def recorded(current, cell=None):
    current = np.ravel(current)
    return np.column_stack([(cell or demo_cell(0)).run(current), current])


@functools.cache
def plain():
    return monitor.analyze(recorded(currents()), **ARRAY)


def bracket(results):
    (trial,) = results.result.trials
    return trial.silent_pa, trial.firing_pa


def at(forecasts, time_s):
    return [row for row in forecasts if row.time_s <= time_s][-1]


def with_pauses(sweeps, rate_hz=1e4, block=None):
    segments = tuple(Segment(k * 1_000_003, len(sweep)) for k, sweep in enumerate(sweeps))
    channels = (Channel("V", "mV"), Channel("I", "pA"))
    recording = Recording("", rate_hz, channels, segments, lambda k, a, b: sweeps[k][a:b])
    engine = Engine(Replay(recording), load_settings(block=block))
    forecasts = [row for update in engine for row in update.forecasts]
    return forecasts, engine.summary().results


def test_a_family_leads_with_its_bracket_and_gives_its_f_i_curve():
    results = plain()
    assert results.result.headline.startswith("The cell was silent at 60 pA and fired at 75 pA")
    (trial,) = results.summary["results"]["trials"]
    assert (trial["silent_pA"], trial["firing_pA"], trial["protocol"]) == (60, 75, "family")
    spikes = np.array(times_of(results, "spike"))
    counts = [int((spikes // 1.5 == k).sum()) for k in range(len(SIZES))]
    found = [(step["current_pA"], step["firing_rate_hz"]) for step in trial["steps"]]
    assert found == [(size, count / 0.5) for size, count in zip(SIZES, counts, strict=True)]
    assert counts[-1] > counts[-2] > 0


def test_each_silent_step_is_followed_at_once_by_a_forecast_that_stays_in_force():
    forecasts = plain().forecasts
    assert at(forecasts, 4.0).status != "forecast"
    for sweep in (2, 3, 4, 5):
        end_s = 1.5 * sweep + 1.1
        first, last = at(forecasts, end_s + 0.03), at(forecasts, end_s + 1.0)
        assert first.current_pa == last.current_pa > SIZES[sweep]
        assert first.current_lo_pa < 65 < first.current_hi_pa
    assert at(forecasts, times_of(plain(), "spike")[0] + 0.02).status == "spiking"
    assert times_of(plain(), "warning")[0] < times_of(plain(), "spike")[0]


def test_the_forecast_is_causal_and_the_same_for_any_blocks():
    part = monitor.analyze(recorded(currents())[:80_000], block=137, **ARRAY).forecasts
    assert part[-1].status == "forecast"
    assert repr(part) == repr(plain().forecasts[: len(part)])


@pytest.mark.parametrize(
    "protocol",
    [{"holding": -20.0}, {"pre_step": -20.0}, {"test_pulse": -25.0}, {"test_pulse": 10.0}],
    ids=str,
)
@pytest.mark.parametrize("pauses", [False, True])
def test_holding_currents_pre_steps_and_test_pulses_leave_the_bracket_right(protocol, pauses):
    samples = recorded(currents((*SIZES, 105), **protocol))
    sweeps = samples.reshape(-1, 15_000, 2)
    _, result = with_pauses(sweeps if pauses else [samples])
    levels = sweeps[:, 8000, 1]
    first = int(np.argmax(sweeps[:, :, 0].max(axis=1) > 0))
    (trial,) = result.trials
    assert (trial.silent_pa, trial.firing_pa) == (levels[first - 1], levels[first])
    assert trial.holding_pa == protocol.get("holding", 0)
    assert trial.forecasts["90%"].current_lo_pa < 65 < trial.forecasts["90%"].current_hi_pa


def test_a_step_may_last_to_the_end_of_its_sweep():
    forecasts, result = with_pauses(recorded(currents()).reshape(-1, 15_000, 2)[:7, :10_500])
    assert (result.trials[0].silent_pa, result.trials[0].firing_pa) == (60, 75)
    assert at(forecasts, 600.3).current_pa > 60


def test_a_noisy_measured_current_gives_the_same_steps():
    samples = recorded(currents())
    samples[:, 1] += np.random.default_rng(0).normal(3, 8, len(samples))
    samples[:, 1] += 3 * np.sin(2 * np.pi * 50 * np.arange(len(samples)) / 1e4)
    (trial,) = monitor.analyze(samples, **ARRAY).result.trials
    np.testing.assert_allclose([step.size_pa for step in trial.steps], SIZES, atol=1)


def test_a_recording_that_begins_within_a_step_finds_its_holding_current():
    samples = recorded(currents((10, 20, 30, 40, 50, 60, 75)))[8000:]
    assert bracket(monitor.analyze(samples, **ARRAY)) == (60, 75)


def test_steps_that_hunt_for_the_rheobase_narrow_one_bracket():
    results = monitor.analyze(recorded(currents((20, 40, 100, 80, 50, 58, 72))), **ARRAY)
    assert bracket(results) == (58, 72)


def test_a_repeated_family_is_a_new_trial_that_the_first_informs():
    first, second = monitor.analyze(recorded(currents(SIZES * 2)), **ARRAY).result.trials
    assert (second.silent_pa, second.firing_pa) == (60, 75)
    assert [step.current_pa for step in second.steps] == list(SIZES)
    widths = [
        t.forecasts["60%"].current_hi_pa - t.forecasts["60%"].current_lo_pa for t in (first, second)
    ]
    assert widths[1] < 0.6 * widths[0]


def paste_spike(samples, time_s):
    samples[round(time_s * 1e4) :][:30, 0] += 100 * np.hanning(30)


def test_a_rebound_spike_is_no_threshold_and_leaves_the_forecast_standing():
    samples = recorded(currents((15, 30, -30, 45, 60, 75)))
    paste_spike(samples, 4.15)
    results = monitor.analyze(samples, **ARRAY)
    assert times_of(results, "spike")[0] == pytest.approx(4.15, abs=0.002)
    assert bracket(results) == (60, 75)
    assert at(results.forecasts, 4.3).status == "forecast"
    assert results.result.cautions() == []


def test_a_cell_that_fires_between_steps_is_cautioned_about():
    samples = recorded(currents())
    paste_spike(samples, 0.3)
    assert "1 spike between the steps" in monitor.analyze(samples, **ARRAY).result.cautions()[0]


def test_spikes_that_a_current_drove_before_the_family_are_no_caution():
    ramp = np.concatenate([np.linspace(0, 100, 40_000), np.zeros(30_000)])
    result = monitor.analyze(recorded(np.append(ramp, currents())), **ARRAY).result
    assert [trial.protocol for trial in result.fired] == ["rising", "family"]
    assert not result.cautions()


def test_a_spike_too_small_to_count_is_cautioned_about():
    samples = recorded(currents())
    samples[68_000:68_030, 0] += 30 * np.hanning(30)
    (caution,) = monitor.analyze(samples, **ARRAY).result.cautions()
    assert caution.startswith("The step of 45 pA counts as silent")


def test_a_spike_at_the_very_end_of_a_step_belongs_to_it():
    samples = recorded(currents((15, 30, 45)))
    samples[40_990:41_190, 0] += 90 * np.exp(-np.arange(200) / 100) * (np.arange(200) < 199)
    assert bracket(monitor.analyze(samples, **ARRAY)) == (30, 45)


def test_a_step_in_which_samples_were_lost_does_not_count_as_silent():
    samples = recorded(currents((15, 30, 45, 60, 75)))
    samples[52_000:55_000] = np.nan
    assert bracket(monitor.analyze(samples, **ARRAY)) == (45, 75)


def test_a_passive_membrane_gives_its_constants_and_ends_in_no_approach():
    cell = IntegrateAndFire(IntegratorParameters(PASSIVE, leak_ns=4, tau_ms=25, rest_mv=-70))
    results = monitor.analyze(recorded(currents(range(-40, 181, 20)), cell), **ARRAY)
    (trial,) = results.result.trials
    measures = trial.rest_mv, trial.resistance_mohm, trial.tau_ms
    assert measures == pytest.approx((-70, 250, 25), rel=0.01)
    assert (trial.fired, results.result.status) == (False, "no_approach")


@pytest.mark.parametrize("spike_after_s", [0.03, 0.4])
def test_a_staircase_fires_at_its_present_stair(spike_after_s):
    current = 25.0 * (np.arange(round((6 + spike_after_s + 0.2) * 1e4)) // 20_000)
    samples = recorded(current, draw_cell("passive", 0))
    paste_spike(samples, 6 + spike_after_s)
    results = monitor.analyze(samples, **ARRAY)
    assert bracket(results) == (50, 75)
    assert results.result.trials[0].protocol == "staircase"


@pytest.mark.parametrize("name", ["voltage_clamp_ramp.csv", "voltage_clamp_steps.csv"])
def test_voltage_clamp_has_no_forecast_and_no_threshold(recordings, name):
    results = monitor.analyze(recordings.parent / "cases/made" / name, watch="threshold")
    assert "voltage clamp" in results.result.headline
    assert (results.result.trials, times_of(results, "warning")) == ([], [])
    assert results.result.status == "no_approach"
    clamped_s = times_of(results, "voltage_clamp")[0]
    assert "forecast" not in {row.status for row in results.forecasts if row.time_s > clamped_s}


@pytest.mark.parametrize(
    ("path", "silent_pa", "firing_pa", "threshold_mv"),
    [
        ("recordings/steps/originals/birren_2016_09_23_02_0001.abf", 40, 55, -24.2),
        ("recordings/steps/originals/cabrera_pfc_pvalb_aps_01.abf", 140, 160, -33.0),
        ("recordings/steps/originals/harden_File_axon_5.abf", 150, 200, -50.4),
        ("recordings/steps/originals/inoue_19910001_m.abf", 30, 40, -27.3),
        ("cases/real/PYR2.abf", -24, 1, -44.7),  # from a holding current of -74 pA
    ],
)
def test_real_files_give_their_brackets(recordings, path, silent_pa, firing_pa, threshold_mv):
    results = monitor.analyze(recordings.parent / path)
    (trial,) = results.result.trials
    assert bracket(results) == pytest.approx((silent_pa, firing_pa), abs=1)
    assert trial.ap_threshold_mv == pytest.approx(threshold_mv, abs=1)
    assert sum(step.spikes for step in trial.steps) == len(times_of(results, "spike"))
    assert results.result.cautions() == []


def efel_features(sweep, step, rate_hz, *names):
    start_ms = 1000 * (step.start_s % (len(sweep) / rate_hz))
    if names == ("min_between_peaks_values",):  # which looks as far as the trace goes
        sweep = sweep[: round((start_ms / 1000 + step.duration_s) * rate_hz) + 1]
    trace = {
        "T": 1000 * np.arange(len(sweep)) / rate_hz,
        "V": sweep[:, 0],
        "stim_start": [start_ms],
        "stim_end": [start_ms + 1000 * step.duration_s],
        "stimulus_current": [step.size_pa / 1000],
    }
    efel = library_or_skip("efel")
    efel.reset()
    efel.set_setting("DerivativeThreshold", 10.0)
    (found,) = efel.get_feature_values([trace], list(names), raise_warnings=False)
    return [np.nan if found[name] is None else float(found[name][0]) for name in names]


@pytest.mark.slow
def test_real_cells_of_every_lab_agree_with_the_list_and_with_efel(recordings):
    cells, pairs = listed_cells(recordings), []
    labs = [cell["lab"] for cell in cells]
    for cell in [c for k, c in enumerate(cells) if labs[:k].count(c["lab"]) < 2]:
        sweeps, rate_hz = sweeps_of(recordings, cell)
        results = monitor.analyze(sweeps.reshape(-1, 2), rate_hz=rate_hz, units="mV,pA")
        listed = cell["silent_pa"], cell["firing_pa"]
        assert bracket(results) == pytest.approx(listed, abs=0.01, nan_ok=True), cell
        (trial,) = results.result.trials

        def features(step, *names, sweeps=sweeps, rate_hz=rate_hz):
            sweep = sweeps[int(step.start_s * rate_hz / sweeps.shape[1])]
            return efel_features(sweep, step, rate_hz, *names)

        firing = next(step for step in trial.steps if step.current_pa == trial.firing_pa)
        names = (
            "spike_count_stimint",
            "AP_begin_voltage",
            "AP_duration_half_width",
        )
        count, onset_mv, width_ms = features(firing, *names)
        left_s = firing.start_s + firing.duration_s - trial.spike_s
        shortened = replace(firing, duration_s=firing.duration_s - max(0, left_s - 0.1))
        (trough_mv,) = features(shortened, "min_between_peaks_values")
        assert firing.spikes == count, cell
        theirs = [onset_mv, width_ms, trough_mv, np.nan, np.nan, np.nan]
        below = [
            s for s in trial.steps if 3 < s.rest_mv - s.steady_mv < 15 and cell["lab"] != "inoue"
        ]
        if below:
            step = min(below, key=lambda step: step.size_pa)
            theirs[3:] = features(
                step, "voltage_base", "ohmic_input_resistance_vb_ssse", "time_constant"
            )
        trough_mv = trial.ap_threshold_mv - trial.afterhyperpolarisation_mv
        ours = trial.ap_threshold_mv, trial.spike_width_ms, trough_mv
        pairs.append([(*ours, trial.rest_mv, trial.resistance_mohm, trial.tau_ms), theirs])
    ours, theirs = np.array(pairs).transpose(1, 2, 0)
    assert (np.isfinite(ours - theirs).sum(axis=1) >= 6).all()
    off_mv = np.nanmedian(np.abs(ours - theirs), axis=1)[[0, 2, 3]]
    shares = np.nanmedian(np.abs(ours / theirs - 1), axis=1)[[1, 4, 5]]
    np.testing.assert_array_less(off_mv, 0.5)
    np.testing.assert_array_less(shares, [0.05, 0.1, 0.2])


@pytest.mark.parametrize("seed", range(6))
def test_any_jumble_of_steps_gives_the_same_findings_in_any_blocks(seed):
    random = np.random.default_rng(seed)
    rate_hz = float(random.choice([50, 300, 2000, 10_000]))
    lengths = random.choice([0.004, 0.03, 0.07, 0.3, 1, 11], 40, p=[0.1, 0.1, 0.2, 0.4, 0.18, 0.02])
    levels = random.uniform(-60, 130, 40).round(-1)
    levels[random.random(40) < 0.5] = 0
    samples = recorded(np.repeat(levels, (1e4 * lengths).astype(int)))[:: round(1e4 / rate_hz)]
    samples[:, 1] += random.choice([0, 5]) * random.standard_normal(len(samples))
    for column, first in random.integers(0, [2, len(samples)], (3, 2)):
        samples[first : first + round(rate_hz * random.exponential(0.1)), column] = np.nan
    sweeps = np.split(samples, np.sort(random.choice(len(samples) - 1, 3, replace=False)) + 1)
    (forecasts, result), in_blocks = (with_pauses(sweeps, rate_hz, block) for block in (None, 61))
    assert repr((forecasts, result.trials)) == repr((in_blocks[0], in_blocks[1].trials))
    assert [trial.trial for trial in result.trials] == list(range(1, len(result.trials) + 1))
    assert not any(trial.silent_pa > trial.firing_pa for trial in result.trials)
    assert not any(row.current_lo_pa > row.current_hi_pa for row in forecasts)
    assert result.sentences()
