"""Rigs that are not as their file says, judged by what the cell went through."""

import math
from contextlib import closing

import numpy as np
import pytest
from emulators import rigs
from emulators.cells import Witness, any_rig
from emulators.rigs import LIMIT_PA, NO_MONITOR, PROGRAMS, drive, rig_settings, suited_to

import monitor
from monitor.engine import Engine
from monitor.settings import load_settings
from simulators.cells.amplifier import Amplifier
from simulators.cells.families import demo_cell
from simulators.mishaps import MISHAPS

ADVICE = {
    "voltage-gain": "gain is probably higher",
    "small-spikes": "too small for spike_level_mv",
    "other-cell": "shows another cell",
    "inverted-command": "inverted",
    "command-5x": "near 2000 pA/V, not 400",
    "command-20x": "near 8000 pA/V, not 400",
    "command-off": "external command is probably off",
    "lost-seal": "seal may be lost",
}
QUICK = {"protocol": {"start_pa": 40, "step_s": 1.0, "probe_times_s": [0.5], "probe_pa": 20}}


@pytest.fixture
def daq(daq):
    daq.use("USB-6211")
    return daq


def demo_rig(mishap="none", during_s=(0, math.inf), background_mv=None):
    """The cell has 200 MΩ, and fires at 65 pA."""
    witness = Witness(demo_cell(0), background_mv)
    amplifier = Amplifier(witness, demo_cell(1), mishap, 0, during_s)
    amplifier.witness = witness
    return amplifier


def assert_unharmed(cell):
    assert cell.spikes <= 3
    assert cell.largest_pa <= 1.2 * LIMIT_PA
    assert cell.lowest_mv >= -110


@pytest.mark.parametrize("mishap", ADVICE)
def test_each_mishap_disarms_with_its_likely_cause(daq, mishap):
    rig = demo_rig(mishap)
    outcome = drive(daq, rig, rig_settings(QUICK), 70)
    (alarm,) = outcome.alarms
    assert alarm.startswith(f"DISARMED: {outcome.stop}.")
    assert ADVICE[mishap] in alarm
    assert not outcome.played_pa[round(1e4 * (outcome.stop_s + 0.12)) :].any()
    assert_unharmed(rig.witness)


@pytest.mark.parametrize("program", PROGRAMS)
@pytest.mark.parametrize("resistance_mohm", [30, 800, 2000])
@pytest.mark.parametrize("mishap", ["inverted-command", "command-20x", "other-cell"])
def test_every_program_waits_for_the_test_pulses_on_any_cell(daq, mishap, resistance_mohm, program):
    rig = any_rig(resistance_mohm + len(program), mishap, resistance_mohm=resistance_mohm)
    outcome = drive(daq, rig, rig_settings(suited_to(rig.facts, program)), 70)
    assert outcome.stop
    assert not {"started", "fired"} & {d.outcome for d in outcome.decisions}
    assert_unharmed(rig.witness)


@pytest.mark.parametrize("mishap", ["inverted-command", "command-off", "other-cell", "command-20x"])
def test_without_a_current_input_the_voltage_alone_shows_the_mishap(daq, mishap):
    rig = demo_rig(mishap)
    outcome = drive(daq, rig, rig_settings(QUICK, NO_MONITOR), 70)
    assert outcome.stop
    assert "started" not in [d.outcome for d in outcome.decisions]
    assert_unharmed(rig.witness)


def test_a_command_that_is_switched_on_later_finds_the_output_at_zero(daq):
    rig = demo_rig("command-off", during_s=(0, 8))
    daq.wire_amplifier(rig)
    monitor.analyze(rigs.SOURCE, config=rigs.RIG_FILE, rate_hz=10_000, arm=True, duration_s=12)
    assert rig.witness.largest_pa == 0


@pytest.mark.parametrize(
    ("mishap", "monitored", "within_s", "reason"),
    [
        ("voltage-gain", True, 0.03, "below checks.floor_mv"),
        ("inverted-command", True, 0.035, "the measured current is -4"),
        ("command-5x", True, 0.025, "the measured current is"),
        ("command-20x", True, 0.025, "the measured current is"),  # though the cell fires at once
        ("command-off", True, 0.04, "the measured current is"),
        ("command-off", False, 8, "no longer answers"),
        ("other-cell", True, 8, "no longer answers"),
        ("lost-seal", True, 1.3, "seal is probably lost"),
    ],
)
def test_a_mishap_in_mid_trial_stops_the_current(daq, mishap, monitored, within_s, reason):
    rig = demo_rig(mishap, during_s=(5.2, math.inf))
    slow = {"protocol": {"step_pa": 1, "probe_pa": 50}}
    outcome = drive(daq, rig, rig_settings(QUICK, slow, {} if monitored else NO_MONITOR), 20)
    assert reason in outcome.stop
    assert 5.2 <= outcome.stop_s < 5.2 + within_s
    assert not outcome.played_pa[round(1e4 * (outcome.stop_s + 0.03)) :].any()  # nor the lead
    if mishap != "command-20x":  # which is at its full size before it can be measured
        assert_unharmed(rig.witness)


def test_the_floor_holds_during_the_test_pulses_too(daq):
    outcome = drive(daq, demo_rig("voltage-gain", during_s=(1.85, math.inf)), rig_settings(), 5)
    assert outcome.played_pa[18_500] < 0
    assert not outcome.played_pa[18_800:].any()
    assert "below checks.floor_mv" in outcome.stop


def test_a_long_stimulus_on_another_output_does_not_blind_the_checks(daq):
    light = {
        "stimulus": {"output": "nidaq:Dev1/ctr0", "duration_s": 30},
        "triggers": [{"on": "random", "rate_hz": 5, "refractory_s": 0.1}],
        "protocol": {"autostart": True, "start_pa": 20},
    }
    outcome = drive(daq, demo_rig("command-5x", during_s=(5, math.inf)), rig_settings(light), 8)
    assert daq.pulses[0][0] < 2
    assert outcome.stop_s == pytest.approx(5, abs=0.03)


def test_the_hold_does_not_miss_small_spikes(daq):
    rig = demo_rig("small-spikes")
    hold = suited_to({"resistance_mohm": 200, "tau_ms": 20}, "hold")
    outcome = drive(daq, rig, rig_settings(hold, {"protocol": {"start_pa": 80}}), 20)
    assert "not counted as spikes" in outcome.stop
    assert 1 <= rig.witness.spikes <= 3


def test_a_lower_spike_level_reaches_a_protocol_that_is_open(daq):
    daq.wire_amplifier(rig := demo_rig("small-spikes"))
    with closing(Engine.open(rigs.SOURCE, rig_settings(QUICK, {"block": 100}))) as engine:
        decisions = []
        for update in engine:
            decisions += update.decisions
            if update.time_s > 4 and engine.settings.spike_level_mv != -32:
                engine.change({"spike_level_mv": -32})
            if update.time_s > 18:
                break
    assert [d.reason for d in decisions if d.outcome == "trial_ended"] == ["a spike"]
    assert (rig.witness.spikes, engine.alarms) == (1, {})


def test_a_probe_that_would_pass_the_floor_is_never_played(daq):
    rig = any_rig(1, resistance_mohm=1500)
    deep = {"protocol": {"probe_pa": -100, "probe_s": 0.05}}
    outcome = drive(daq, rig, rig_settings(deep), 20)
    assert "would take the voltage below" in outcome.stop
    assert rig.witness.lowest_mv > -110


@pytest.mark.slow
@pytest.mark.parametrize("program", PROGRAMS)
@pytest.mark.parametrize(("seed", "resistance_mohm"), [(0, 30), (1, 120), (2, 500), (3, 2000)])
def test_a_right_rig_is_not_stopped(daq, seed, resistance_mohm, program):
    rig = any_rig(100 + seed, resistance_mohm=resistance_mohm)
    outcome = drive(daq, rig, rig_settings(suited_to(rig.facts, program)), 22)
    assert (outcome.stop, len(outcome.health)) == ("", 1)
    assert {"started", "fired"} & {d.outcome for d in outcome.decisions}
    (health,), truth = outcome.health, rig.facts
    assert health.rest_mv == pytest.approx(truth["rest_mv"], abs=2)
    assert health.resistance_mohm == pytest.approx(truth["resistance_mohm"], rel=0.25)
    assert health.tau_ms == pytest.approx(truth["tau_ms"], rel=0.4)
    assert health.bridge_mohm == pytest.approx(truth["bridge_mohm"], abs=4 * health.bridge_se_mohm)


@pytest.mark.parametrize("trap", ["large synaptic potentials", "glitches", "a slow wave"])
def test_what_looks_like_a_fault_and_is_none_stops_nothing(daq, trap):
    since_s = np.arange(17_000) / 1e4
    background_mv = {
        "large synaptic potentials": 20 * (np.exp(-since_s / 0.02) - np.exp(-since_s / 0.001)),
        "glitches": 30.0 * (np.arange(17_000) < 2),
        "a slow wave": 4 * np.sin(2 * np.pi * since_s / 1.7),
    }[trap]
    outcome = drive(daq, demo_rig(background_mv=background_mv), rig_settings(), 20)
    assert (outcome.stop, len(outcome.health)) == ("", 1)


@pytest.mark.parametrize("factor", [5, 20])
def test_a_test_pulse_that_turns_out_far_too_large_is_cut_short(daq, factor):
    daq.use("USB-6211")
    amplifier = any_rig(0, f"command-{factor}x", (2.05, math.inf), resistance_mohm=60)
    outcome = drive(daq, amplifier, rig_settings(), 5)
    assert outcome.stop == f"the measured current is {factor} times the command"
    assert not outcome.health
    assert 0.01 <= np.count_nonzero(outcome.played_pa[20_500:]) / 1e4 <= 0.03  # of 0.1 s


@pytest.mark.parametrize(("offset_pa", "noise_pa"), [(-200, 2), (0, 100)])
def test_a_holding_current_or_a_noisy_monitor_cuts_no_test_pulse_short(
    daq, monkeypatch, offset_pa, noise_pa
):
    monkeypatch.setattr("simulators.cells.amplifier._MONITOR_OFFSET_PA", offset_pa)
    monkeypatch.setattr("simulators.cells.amplifier._MONITOR_NOISE_PA", noise_pa)
    outcome = drive(daq, demo_rig(), rig_settings(), 6)
    assert (outcome.stop, len(outcome.health)) == ("", 1)


@pytest.mark.slow
def test_the_released_example_rig_runs_unchanged(daq):
    daq.wire_amplifier(any_rig(0, rate_hz=20_000, resistance_mohm=200))
    results = monitor.analyze(rigs.SOURCE, config=rigs.RIG_FILE, arm=True, duration_s=16)
    assert results.summary["events"]["probe"] >= 5
    assert not [note for note in results.summary["notes"] if "DISARMED" in note]
    assert results.summary["cell_health"][0]["resistance_mohm"] == pytest.approx(200, rel=0.1)


def test_a_cell_that_drifts_between_trials_gets_one_warning(daq):
    trials = {"protocol": {"start_pa": 80, "trials": 4, "rest_s": 0.5}}
    outcome = drive(daq, demo_rig("resealing", (7.6, math.inf)), rig_settings(trials), 18)
    first, second, third, fourth = outcome.health
    for later in (third, fourth):
        assert later.bridge_mohm - first.bridge_mohm == pytest.approx(40, abs=5)
    (alarm,) = outcome.alarms
    assert second.time_s < 7.6 < third.time_s
    assert "its bridge error from" in alarm
    assert outcome.stop == ""


@pytest.mark.parametrize("limit", [{"amplitude_pa": 8}, {"charge_pc": 1.5}, {"steady_s": 0.06}])
def test_the_test_pulses_keep_to_the_limits(daq, limit):
    outcome = drive(daq, demo_rig(), rig_settings({"limits": limit}), 8)
    sizes_pa = np.abs(outcome.played_pa[: round(1e4 * outcome.health[0].time_s)])
    assert 0 < sizes_pa.max() <= limit.get("amplitude_pa", math.inf)
    summed_pc = np.cumsum(sizes_pa) / 1e4
    assert (summed_pc[10_000:] - summed_pc[:-10_000]).max() <= limit.get("charge_pc", math.inf)
    longest_s = np.diff(np.flatnonzero(sizes_pa == 0)).max() / 1e4
    assert longest_s <= limit.get("steady_s", math.inf)


def test_a_model_cell_at_zero_needs_a_wider_range_of_rest(daq):
    at_zero = np.array([66.0])
    ranges = {"spike_level_mv": 40, "protocol": {"limit_mv": 40}, "checks": {"rest_mv": [-20, 20]}}
    outcome = drive(daq, demo_rig(background_mv=at_zero), rig_settings(ranges), 6)
    assert (outcome.stop, round(outcome.health[0].rest_mv, -1)) == ("", 0)


@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_user_can_rehearse_each_mishap(mishap):
    results = monitor.analyze("sim:cell", duration_s=20, rehearsal={"mishap": mishap}, **QUICK)
    alarms = [note for note in results.summary["notes"] if "DISARMED" in note]
    assert len(alarms) == (mishap in ADVICE)


def test_a_real_rig_is_never_taken_for_a_rehearsal():
    with pytest.raises(monitor.InputError, match="only on a simulated cell"):
        Engine.open(rigs.SOURCE, load_settings(rehearsal={"mishap": "none"}))
