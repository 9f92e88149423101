import threading
import time
from contextlib import closing, nullcontext

import numpy as np
import pytest
from emulators.amplifiers import Amplifier, TriggerBox
from emulators.cables import CABLES
from emulators.rigs import run_for
from helpers import eventually

import monitor
from drivers.base import Block, Channel, StreamInfo
from monitor.engine import Engine
from monitor.live.record import recorder
from monitor.live.remote.process import EngineProcess
from monitor.loop.safety.data_check import DataCheck
from monitor.rig import ready_to_arm
from monitor.settings import load_settings

LIMITS = {"amplitude_v": 5, "duration_s": 2, "rate_hz": 10, "charge_vs": 10}
RIG = {
    "arm": True,
    "stimulus": {"output": "nidaq:Dev1/ao1", "amplitude_v": 2.0},
    "limits": LIMITS,
}
OFTEN = {"on": "random", "rate_hz": 5, "refractory_s": 0.15}


def outcomes(engine, seconds):
    return [(d.outcome, d.reason) for d in run_for(engine, seconds) if d.rule]


def opened(**changes):
    return closing(Engine.open("nidaq:Dev1/ai2", load_settings(**{**RIG, "block": 50, **changes})))


def test_nothing_is_given_until_it_is_armed(daq):
    with opened(arm=False, triggers=[OFTEN]) as engine:
        assert set(outcomes(engine, 2)) == {("refused", "disarmed")}
        assert daq.pulses == []
        engine.loop.arm()
        assert outcomes(engine, 1)[-1] == ("fired", "")
        assert daq.pulses[0][1] == 2.0


@pytest.mark.parametrize("missing", LIMITS)
def test_an_analog_output_needs_every_limit(daq, missing):
    with pytest.raises(monitor.InputError, match=f"Add {missing} to"):
        opened(limits={**LIMITS, missing: None})


def test_an_amplitude_in_another_unit_is_not_taken(daq):
    with pytest.raises(monitor.InputError, match=r"stimulus\.amplitude_v"):
        opened(triggers=[OFTEN], stimulus={"output": "nidaq:Dev1/ao1", "amplitude_pa": 4})


@pytest.mark.parametrize(
    ("amplitude", "duration_s", "reason"),
    [
        (np.nan, 0.01, "invalid amplitude or duration"),
        (np.inf, 0.01, "invalid amplitude or duration"),
        (1.0, np.nan, "invalid amplitude or duration"),
        (-5.1, 0.01, "amplitude limit"),
        (1.0, 2.1, "duration limit"),
    ],
)
def test_a_bad_pulse_is_refused_and_never_clipped(daq, amplitude, duration_s, reason):
    with opened() as engine:
        outcomes(engine, 0.5)
        engine.loop.stimulate(amplitude, duration_s)
        assert outcomes(engine, 0.1) == [("refused", reason)]
    assert daq.pulses == []


def test_an_analysis_that_is_a_second_behind_gives_no_stimulus(daq):
    rule = {"on": "mean", "above": 0, "refractory_s": 0}
    with opened(triggers=[rule], window_s=0.5) as engine:
        waiting = [engine.loop.receive(engine.read(100)) for _ in range(1500)]
        decisions = [d for block in waiting for d in engine.process(block).decisions if d.rule]
        decisions += engine.loop.left_over()
    assert (decisions[0].reason, daq.pulses) == ("stale data", [])


def test_a_backlog_in_the_devices_buffer_is_stale_too(daq):
    with opened(triggers=[OFTEN]) as engine:
        outcomes(engine, 1)
        daq.sleep(1)
        before = len(daq.pulses)
        assert set(outcomes(engine, 0.9)) == {("refused", "stale data")}
        assert len(daq.pulses) == before
        assert outcomes(engine, 1)[-1] == ("fired", "")


def test_a_slow_clock_is_not_staleness_and_a_long_stall_is():
    vetting = DataCheck(StreamInfo("", 1000, (Channel("a", "mV"),), live=True))
    for k in range(20_000):  # in bursts of 16, from a device that is 1% slow
        now_s = 1.01 * (k // 16 + 1) * 0.016
        vetting.take(Block(k, np.zeros((1, 1)), arrived_s=now_s))
    assert vetting.age_s(20_000, now_s) < 0.001
    vetting.take(Block(20_000, np.zeros((1, 1)), arrived_s=now_s + 9))
    assert vetting.age_s(20_001, now_s + 9) == pytest.approx(9, abs=0.005)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 32767, "gap"])
def test_no_stimulus_follows_bad_data(bad):
    samples = np.zeros((3000, 1), "i2" if bad == 32767 else float)
    samples[1000:1010], samples[2000:2010] = 10, 10
    samples[900 : 950 if bad == "gap" else 901] = np.nan if bad == "gap" else bad
    rule = {"on": "signal", "above": 5, "refractory_s": 0}
    decisions = monitor.analyze(samples, rate_hz=1000, triggers=[rule]).decisions
    assert [d.time_s for d in decisions if d.outcome != "refused"] == [2.01]


@pytest.mark.slow
def test_pulses_on_the_current_command_land_where_the_log_says(daq):
    daq.wire_cell()
    results = monitor.analyze(
        "nidaq:Dev1/ai0", duration_s=14, arm=True, triggers=[OFTEN], block=50,
        inputs=[{"role": "voltage", "gain": 10}],
        nidaq={"output": "Dev1/ao0", "command_pa_per_v": 400},
        stimulus={"output": "command", "amplitude_pa": 40},
        limits={"amplitude_pa": 50, "duration_s": 0.1, "rate_hz": 10, "charge_pc": 1.3},
    )  # fmt: skip
    played = np.concatenate(daq.played)
    fired = [d.index for d in results.decisions if d.outcome == "fired" and d.index < len(played)]
    assert (np.flatnonzero(np.diff(played) == 40) + 1).tolist() == fired
    assert played.max() == 40  # the protocol did not start as well
    assert np.convolve(played, np.ones(10_000)).max() / 1e4 == pytest.approx(1.2)
    assert "charge limit" in results.summary["stimulation"]["refusals"]


@pytest.mark.parametrize(
    ("limits", "reason"),
    [
        ({"amplitude_pa": 55}, "amplitude"),
        ({"charge_pc": 10}, "charge"),
        ({"steady_s": 2}, "steady"),
    ],
)
def test_the_protocol_passes_the_same_gate(limits, reason):
    results = monitor.analyze("sim:cell", duration_s=20, limits=limits)
    assert f"protocol has stopped: {reason} limit" in results.summary["notes"][-1]
    assert results.summary["samples"] < 50_000


@pytest.fixture
def rig(amplifier, tmp_path):
    """A streaming amplifier, a trigger box, and settings that begin a minute's pulse."""
    device, box = amplifier(Amplifier), amplifier(TriggerBox)
    (tmp_path / "rig.toml").write_text(
        f"rate_hz = 500\n[stimulus]\noutput = 'serial:{box.path}'\nduration_s = 60\n"
        "[limits]\nstale_s = 0.5\n[[triggers]]\non = 'random'\nrate_hz = 5\nrefractory_s = 0.1\n"
    )
    return device, box, f"serial:{device.path}", tmp_path / "rig.toml"


def wait_for_pulse(run):
    return next(d for update in run for d in update.decisions if d.outcome == "fired")


@pytest.mark.parametrize("how", ["stop", "disarm", "silence", "exception"])
def test_in_mid_pulse_the_output_goes_idle_on(rig, how, caplog):
    device, box, source, config = rig
    ended = pytest.raises(ZeroDivisionError) if how == "exception" else nullcontext()
    with ended, monitor.run(source, config=config, arm=True) as run:
        wait_for_pulse(run)
        eventually(lambda: box.heard == b"\x00\x01")
        if how == "exception":
            raise ZeroDivisionError
        if how == "silence":
            device.silent = True
            (follower := threading.Thread(target=list, args=(run,))).start()
        else:
            getattr(run, how)()
        eventually(lambda: box.heard[:3] == b"\x00\x01\x00")
        assert not run.armed
        if how == "silence":
            eventually(lambda: "DISARMED" in caplog.text)
            run.stop()
            follower.join()
    eventually(lambda: box.heard.strip(b"\x00") == b"\x01" and box.heard[-1] == 0)


@pytest.mark.parametrize("cable", CABLES)
def test_losing_the_window_in_mid_pulse_leaves_the_output_idle(rig):
    _, box, source, config = rig
    engine = EngineProcess(source, load_settings(config, arm=True), None)
    with closing(engine):
        eventually(lambda: engine.poll(0.01) is not None and box.heard == b"\x00\x01", 240)
        engine._launch.commands.close()  # as the system does for a process that has died
        eventually(lambda: box.heard[-1] == 0)


@pytest.mark.slow
def test_blocked_writes_hold_no_trigger_up(rig, tmp_path, monkeypatch):
    _, box, source, config = rig
    append, released = recorder.append, threading.Event()
    monkeypatch.setattr(recorder, "append", lambda *write: released.wait(60) and append(*write))
    short = {"duration_s": 0.01}
    with monitor.run(source, config=config, arm=True, stimulus=short, record=tmp_path / "r") as run:
        begun_s, fired = time.monotonic(), 0
        while time.monotonic() < begun_s + 5:
            fired += bool(wait_for_pulse(run))
        assert (tmp_path / "r/samples.bin").stat().st_size == 0
        released.set()
    assert box.heard.count(b"\x01") >= fired > 5
    assert monitor.analyze(tmp_path / "r").summary["events"]["stimulus"] >= fired


HOLD = {
    "inputs": [{"role": "voltage", "gain": 10}],
    "nidaq": {"output": "Dev1/ao0", "command_pa_per_v": 400},
    "hold": {"margin": 0.1, "ramp_pa_per_s": 5},
}
HOLD_LIMITS = {
    "amplitude_pa": 100,
    "duration_s": 0.01,
    "rate_hz": 2,
    "charge_pc": 80,
    "steady_s": 45,
}


@pytest.mark.slow
def test_the_hold_runs_through_the_ni_driver_until_its_steady_limit(daq):
    daq.use("USB-6211")
    daq.wire_cell()
    with pytest.raises(monitor.InputError, match="Add steady_s"):
        monitor.analyze("nidaq:Dev1/ai0", limits={**HOLD_LIMITS, "steady_s": None}, **HOLD)
    results = monitor.analyze(
        "nidaq:Dev1/ai0", arm=True, duration_s=50, block=100, limits=HOLD_LIMITS, **HOLD
    )
    began = next(d.index for d in results.decisions if d.outcome == "started")
    played = np.concatenate(daq.played)[began:]
    assert 0.8 * 65 < np.median(played[400_000:450_000]) < 65
    assert not played[450_000:].any()
    assert "hold has stopped: steady limit" in results.summary["notes"][-1]


def test_from_python_the_protocol_waits_to_be_armed_and_started():
    with monitor.run("sim:cell", protocol={"autostart": False}, speed=20) as run:
        log = ((d.outcome, d.reason) for update in run for d in update.decisions)
        run.start_protocol()
        assert next(log) == ("refused", "disarmed")
        run.arm()
        run.start_protocol()
        assert [next(log), next(log)] == [("armed", ""), ("started", "")]
        run.change(protocol={"step_pa": 1})
        assert [next(log), next(log)] == [
            ("disarmed", "the settings changed"),
            ("stopped", "disarmed"),
        ]


def test_a_rig_opened_for_the_window_waits_at_zero_until_armed_and_started(daq):
    daq.wire_cell()
    rig = load_settings(
        block=100, protocol={"limit_pa": 90, "start_pa": 20}, **{**HOLD, "hold": None}
    )
    with closing(Engine.open("nidaq:Dev1/ai0", ready_to_arm("nidaq:Dev1/ai0", rig))) as engine:
        outcomes(engine, 0.5)
        engine.loop.arm()
        outcomes(engine, 0.5)
        assert not np.concatenate(daq.played).any()
        engine.loop.drive.start_program()
        outcomes(engine, 4)
        assert daq.levels["Dev1/ao0"] == 20 / 400
        engine.loop.gate.disarm("")
        outcomes(engine, 0.12)
        assert daq.levels["Dev1/ao0"] == 0
