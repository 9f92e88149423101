import ctypes.util
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from helpers import times_of
from nidaqmx.error_codes import DAQmxErrors
from nidaqmx.errors import DaqError

import monitor
from drivers.files.opening import open_recording
from drivers.ni.errors import MESSAGES, explain
from monitor.engine import Engine
from monitor.live.run import LiveRun
from monitor.settings import load_settings
from monitor.sources import open_source
from ui.cli import main

RIG = {
    "arm": True,
    "inputs": [{"name": "Vm", "role": "voltage", "gain": 10}],
    "nidaq": {"output": "Dev1/ao0", "command_pa_per_v": 400},
    "protocol": {"limit_pa": 300, "step_pa": 6, "step_s": 2.0, "probe_times_s": [1.5]},
}


def opened(spec="nidaq:Dev1/ai2", **settings):
    return closing(open_source(spec, load_settings(**settings)).source)


def read_for(source, daq, seconds, count=100):
    blocks, end_s = [], daq.now() + seconds
    while daq.now() < end_s:
        blocks.append(source.read(count))
    return blocks


def test_the_protocol_forecasts_and_stops_at_the_first_spike_with_the_output_at_zero(daq):
    daq.wire_cell()
    daq.levels["Dev1/ao0"] = 0.1  # left by a crash
    results = monitor.analyze("nidaq:Dev1/ai0", duration_s=32, **RIG)
    (spike_s,) = times_of(results, "spike")
    made = results.summary["results"]["trials"][0]["forecasts"]["80%"]
    assert made["current_lo_pA"] < 65 < made["current_hi_pA"]
    assert times_of(results, "warning")[0] < spike_s
    played = np.concatenate(daq.played)
    assert (played[0], played.max() < 125) == (0, True)
    assert not played[round(1e4 * (spike_s + 0.12)) :].any()
    assert times_of(results, "probe")[0] == pytest.approx(np.argmax(played > 40) / 1e4, abs=2e-4)
    assert (daq.levels["Dev1/ao0"], daq.most_ahead) == (0, 1000)
    assert results.summary["samples"] == 320_000


def test_nothing_is_injected_unless_armed(daq):
    daq.wire_cell()
    monitor.analyze("nidaq:Dev1/ai0", duration_s=3, **{**RIG, "arm": False})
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
        opened("nidaq:Dev1/ai0", **{**RIG, **change})


@pytest.mark.parametrize("fault", ["silent", "slow reader", "close"])
def test_a_fault_in_mid_protocol_leaves_the_output_at_zero(daq, fault):
    daq.wire_cell()
    with opened("nidaq:Dev1/ai0", **RIG) as source:
        read_for(source, daq, 5)
        assert daq.levels["Dev1/ao0"] == pytest.approx(12 / 400)
        if fault != "close":
            daq.stalled = fault == "silent"
            daq.sleep(0 if daq.stalled else 2)
            read_for(source, daq, 1.0)
            assert "protocol has stopped" in source.gate.take_alarms()[0]
            assert daq.levels["Dev1/ao0"] == 0
            daq.stalled = False
            read_for(source, daq, 8)
            assert not np.concatenate(daq.played)[-70_000:].any()
    assert daq.levels["Dev1/ao0"] == 0


@pytest.mark.parametrize("trouble", ["overflow", "unplugged"])
def test_after_an_overflow_or_unplugging_it_warns_and_resumes_at_the_true_index(daq, trouble):
    with opened(nidaq={"buffer_s": 1}) as source:
        blocks = read_for(source, daq, 0.5)
        daq.unplugged = trouble == "unplugged"
        blocks += read_for(source, daq, 2) if daq.unplugged else daq.sleep(2) or []
        daq.unplugged = False
        blocks += read_for(source, daq, 1)
    alarms = [alarm for block in blocks for alarm in block.alarms]
    assert ("too slowly" if trouble == "overflow" else "unplugging") in alarms[0]
    assert len(alarms) <= 2
    (resumed,) = [block for block in blocks if block.lost]
    assert 20_000 <= resumed.lost < 27_000
    assert resumed.samples[0, 0] * 1000 == pytest.approx(resumed.start, abs=2)  # ai2 counts


def test_a_coerced_rate_is_the_one_analysed_and_recorded(daq, tmp_path):
    engine = Engine.open(
        "nidaq:Dev1/ai2", load_settings(rate_hz=30_000, duration_s=2, record=tmp_path)
    )
    times_s = [t for r in LiveRun(engine) if r.update for t in r.update.indicators.time_s]
    assert open_recording(tmp_path).rate_hz == engine.settings.rate_hz == 1e8 / 3333
    assert times_s[0] == 30_003 / (1e8 / 3333)
    assert "30003 Hz" in engine.summary()["notes"][0]


@pytest.mark.parametrize("error", [-1e-4, 1e-4])
def test_a_clock_that_is_off_gives_no_gap_and_no_backlog_in_an_hour(daq, error):
    daq.clock_error = error
    with opened(rate_hz=1000) as source:
        blocks = read_for(source, daq, 3600, count=50)
        assert daq.tasks[0].data.shape[1] < 50
    assert not any(block.lost or block.alarms for block in blocks)
    assert blocks[-1].stop == pytest.approx(3_600_000 * (1 + error), abs=100)


def test_gains_scales_and_the_range_give_working_units_and_clipping_limits(daq):
    daq.levels["Dev1/ao1"] = 3.0
    inputs = [{"gain": 10, "limits": [-50, 900]}, {"unit": "nA", "scale": -0.4, "depth_um": 50}]
    with opened("nidaq:Dev1/ai0:1", inputs=inputs, nidaq={"range_v": 2}) as source:
        assert source.read(1).samples[0, 1] == pytest.approx(-1200)
    voltage, current = source.info.channels
    assert (voltage.unit, current.unit, current.depth_um) == ("mV", "pA", 50)
    np.testing.assert_allclose(
        [voltage.limits, current.limits], [(-50, 500), (-2000, 2000)], rtol=2e-3
    )


@pytest.mark.parametrize(
    ("spec", "settings", "message"),
    [
        ("Dev2/ai0", {}, "no NI device of that name"),
        ("Dev1/ai99", {}, "no such channel"),
        ("Dev1/ai0:7", {"rate_hz": 1e5}, "rate is too high"),
        ("Dev1/ai0", {"nidaq": {"range_v": 50}}, "does not support"),
        ("Dev1/ai0", {"note": "busy"}, "Another program"),
    ],
)
def test_a_device_that_refuses_gets_one_clear_line(daq, spec, settings, message):
    daq.held_elsewhere = "note" in settings
    with pytest.raises(monitor.InputError, match=message) as caught:
        opened(f"nidaq:{spec}", **settings)
    assert "\n" not in str(caught.value)


@pytest.mark.skipif(
    any(map(ctypes.util.find_library, ["nidaqmx", "nicaiu"])),
    reason="it is installed",
)
def test_without_the_driver_the_user_is_told_to_install_it(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["run", "nidaq:Dev1/ai0", "--headless"])
    assert capsys.readouterr().err.count("driver is not installed") == 1


def test_every_explained_code_is_one_of_nis_and_others_keep_their_own_words():
    assert len({DAQmxErrors(code) for code in MESSAGES}) == 19
    assert explain(DaqError("Odd.\nMore.", -200001)).startswith("Odd. Check")


def test_devices_and_doctor_see_the_device_and_time_its_loop(daq, capsys, tmp_path):
    main(["devices", "--no-lsl"])
    assert "nidaq:Dev1/ai0  USB-0000, 8 analog inputs, 2 analog outputs" in capsys.readouterr().out
    main(["doctor", "--folder", str(tmp_path), "--loopback", "Dev1/ao1", "Dev1/ai1"])
    lines = capsys.readouterr().out.splitlines()
    assert [line[:13].strip() for line in lines] == [
        "Window",
        "NI-DAQ",
        "Serial ports",
        "Disk",
        "Timing",
        "Round trip",
    ]
    assert 2.0 <= float(lines[-1].split()[3]) <= 3.5  # the fake's bus takes 2 ms
    with pytest.raises(SystemExit, match="1"):
        main(["doctor", "--folder", str(tmp_path), "--loopback", "Dev1/ao1", "Dev1/ai3"])
    assert "does not follow" in capsys.readouterr().out
    assert daq.levels["Dev1/ao1"] == 0


@pytest.mark.parametrize(
    ("name", "inputs", "units"), [("patch", "ai0:1", "mV pA pA"), ("laminar", "ai0:7", "mV " * 8)]
)
def test_the_example_rigs_open(daq, name, inputs, units):
    config = Path(__file__).parents[2] / f"examples/{name}_rig.toml"
    with opened(f"nidaq:Dev1/{inputs}", config=config, arm=name == "patch") as source:
        assert [channel.unit for channel in source.info.channels] == units.split()
