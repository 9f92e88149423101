"""The protocol, the hold and pulses through the NI driver, on each kind of card."""

from contextlib import closing

import numpy as np
import pytest
from emulators import rigs
from emulators.cells import any_rig
from helpers import times_of

import monitor
from monitor.engine import Engine
from monitor.rig import ready_to_arm
from monitor.settings import load_settings
from monitor.sources import open_source

RIG = {
    "arm": True,
    "inputs": [{"name": "Vm", "role": "voltage", "gain": 10}],
    "nidaq": {"output": "Dev1/ao0", "command_pa_per_v": 400},
    "protocol": {"limit_pa": 300, "step_pa": 6, "step_s": 2.0, "probe_times_s": [1.5]},
}


def opened(**changes):
    return closing(open_source("nidaq:Dev1/ai0", load_settings(**{**RIG, **changes})).source)


def read_for(source, daq, seconds):
    end_s = daq.now() + seconds
    while daq.now() < end_s:
        source.read(100)


def test_the_protocol_forecasts_and_stops_at_the_first_spike_with_the_output_at_zero(daq):
    daq.call_s = 0.0004
    daq.wire_cell()
    daq.levels["Dev1/ao0"] = 0.1  # left by a crash
    results = monitor.analyze("nidaq:Dev1/ai0", duration_s=36, **RIG)
    (spike_s,) = times_of(results, "spike")
    made = results.summary["results"]["trials"][0]["forecasts"]["80%"]
    assert made["current_lo_pA"] < 65 < made["current_hi_pA"]
    assert times_of(results, "warning")[0] < spike_s
    played = np.concatenate(daq.played)
    assert (played[0], played.max() < 125) == (0, True)
    assert not played[round(1e4 * (spike_s + 0.12)) :].any()
    assert times_of(results, "probe")[0] == pytest.approx(np.argmax(played > 40) / 1e4, abs=2e-4)
    assert (daq.levels["Dev1/ao0"], daq.most_ahead <= 1000) == (0, True)
    assert results.summary["samples"] == 360_000


def test_nothing_is_injected_unless_armed(daq):
    daq.wire_cell()
    unarmed = {**RIG, "arm": False, "protocol": {"limit_pa": 300, "autostart": True}}
    monitor.analyze("nidaq:Dev1/ai0", duration_s=3, **unarmed)
    assert not np.concatenate(daq.played).any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"nidaq": {"output": "Dev1/ao0"}}, "command_pa_per_v"),
        ({"protocol": {}}, "limit_pa"),
        ({"protocol": {"limit_pa": 5000}}, "output_range_v"),
        ({"protocol": {"limit_pa": 100, "start_pa": -500}}, "beyond limit_pa"),
        ({"inputs": []}, "must know the membrane potential"),
        ({"inputs": [{"role": "voltage", "gian": 10}]}, "Did you mean 'gain'"),
        ({"inputs": [{"role": "current"}]}, "Give its unit and scale"),
        ({"inputs": [{}, {}]}, "has 1 channel"),
    ],
)
def test_nothing_about_a_command_is_assumed(daq, change, message):
    with pytest.raises(monitor.InputError, match=message):
        opened(**change)


@pytest.mark.parametrize("fault", ["silent", "slow reader", "close"])
def test_a_fault_in_mid_protocol_leaves_the_output_at_zero(daq, fault):
    daq.use("USB-6211")
    daq.wire_cell()
    with opened() as source:
        read_for(source, daq, 8)
        assert daq.levels["Dev1/ao0"] == pytest.approx(12 / 400)
        if fault != "close":
            daq.stalled = fault == "silent"
            daq.sleep(0 if daq.stalled else 2)
            read_for(source, daq, 1.0)
            assert "has stopped" in source.gate.take_alarms()[0]
            assert daq.levels["Dev1/ao0"] == 0
            daq.stalled = False
            read_for(source, daq, 8)
            assert not np.concatenate(daq.played)[-70_000:].any()
    assert daq.levels["Dev1/ao0"] == 0


def test_after_an_underflow_no_sample_is_lost_and_arming_again_tests_the_rig_again(daq):
    daq.use("USB-6211")
    daq.wire_cell()
    with closing(Engine.open("nidaq:Dev1/ai0", load_settings(**RIG))) as engine:
        decisions = rigs.run_for(engine, 6)
        daq.sleep(0.15)
        decisions += rigs.run_for(engine, 1)
        assert (engine.loop.gate.armed, engine.lost_samples) == (False, 0)
        assert daq.levels["Dev1/ao0"] == 0
        engine.loop.arm()
        engine.loop.drive.start_program()
        decisions += rigs.run_for(engine, 6)
        assert daq.levels["Dev1/ao0"] == pytest.approx(6 / 400)
    assert [d.outcome for d in decisions if d.outcome != "test_pulse"] == [
        "armed", "checked", "started", "stopped", "disarmed", "armed", "checked", "started",
    ]  # fmt: skip


@pytest.mark.parametrize("program", rigs.PROGRAMS)
@pytest.mark.parametrize("card", ["PCIe-6321", "USB-6211"])
def test_slow_calls_starve_no_program_and_make_no_stimulus_stale(daq, card, program):
    daq.use(card)
    daq.call_s = 0.0006
    rig = any_rig(0, resistance_mohm=200)
    outcome = rigs.drive(daq, rig, rigs.rig_settings(rigs.suited_to(rig.facts, program)), 15)
    assert (outcome.alarms, outcome.lost_samples) == ([], 0)
    assert "stale data" not in [d.reason for d in outcome.decisions]
    assert outcome.played_pa[-20_000:].any()
    assert daq.calls.total() / daq.now() < 350


@pytest.mark.parametrize("program", rigs.PROGRAMS)
def test_a_card_that_cannot_play_refuses_to_arm_and_records_all_the_same(daq, program):
    daq.use("USB-6001")
    daq.wire_amplifier(rig := any_rig(0))
    chosen = rigs.suited_to(rig.facts, program)
    with pytest.raises(monitor.InputError, match=r"cannot play in step.*leave --arm out"):
        Engine.open(rigs.SOURCE, rigs.rig_settings(chosen))
    unarmed = ready_to_arm(rigs.SOURCE, rigs.rig_settings(chosen, {"arm": False}))
    with closing(Engine.open(rigs.SOURCE, unarmed)) as engine:
        engine.loop.arm()
        rigs.run_for(engine, 2)
        assert not engine.loop.gate.armed
    assert any(note.startswith("Only the input runs") for note in engine.notes)
    assert (engine.summary().samples >= 20_000, rig.witness.largest_pa) == (True, 0)


def test_the_first_analog_pulse_is_prepared_and_its_latency_counts_the_start(daq):
    daq.use("USB-6211")
    settings = load_settings(
        arm=True, stimulus={"output": "nidaq:Dev1/ao1"},
        triggers=[{"on": "random", "rate_hz": 2, "refractory_s": 0.2, "amplitude_v": 1.5}],
        limits={"amplitude_v": 5, "duration_s": 1, "rate_hz": 10, "charge_vs": 10},
    )  # fmt: skip
    with closing(Engine.open("nidaq:Dev1/ai2", settings)) as engine:
        rigs.run_for(engine, 0.01)
        daq.calls.clear()
        fired = [d for d in rigs.run_for(engine, 4) if d.outcome == "fired"]
        assert (daq.calls["create_task"], len(fired) > 2) == (0, True)
    assert fired[0].latency_ms == pytest.approx(1000 * daq.call_s)
