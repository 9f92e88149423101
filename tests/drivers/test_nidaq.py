"""The NI driver's inputs, its errors, and `doctor`. The command is in test_nidaq_command.py."""

import ctypes.util
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from emulators.nidaq import CARDS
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

EXAMPLES = Path(__file__).parents[2] / "examples"


def opened(spec="nidaq:Dev1/ai2", **settings):
    return closing(open_source(spec, load_settings(**settings)).source)


def read_for(source, daq, seconds, count=100):
    blocks, end_s = [], daq.now() + seconds
    while daq.now() < end_s:
        blocks.append(source.read(count))
    return blocks


@pytest.mark.parametrize("card", ["PCIe-6321", "USB-6211"])
@pytest.mark.parametrize("trouble", ["overflow", "unplugged"])
def test_after_an_overflow_or_unplugging_it_warns_and_resumes_at_the_true_index(daq, trouble, card):
    daq.use(card)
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
    assert resumed.samples[0, 0] * 1000 == pytest.approx(resumed.start, abs=3)  # ai2 counts


def test_a_coerced_rate_is_the_one_analysed_and_recorded(daq, tmp_path):
    engine = Engine.open(
        "nidaq:Dev1/ai2", load_settings(rate_hz=30_000, duration_s=2, record=tmp_path)
    )
    times_s = [t for r in LiveRun(engine) if r.update for t in r.update.indicators.time_s]
    assert open_recording(tmp_path).rate_hz == engine.settings.rate_hz == 1e8 / 3333
    assert times_s[0] == 30_003 / (1e8 / 3333)
    assert "30003 Hz" in engine.summary().notes[0]


@pytest.mark.parametrize("error", [-1e-3, 1e-3])
def test_a_clock_that_is_off_gives_no_gap_and_no_backlog(daq, error):
    daq.use("USB-6211")
    daq.clock_error = error
    with opened(rate_hz=1000) as source:
        blocks = read_for(source, daq, 100, count=50)
    assert not any(block.lost or block.alarms for block in blocks)
    assert blocks[-1].stop == pytest.approx(100_000 * (1 + error), abs=20)


@pytest.mark.parametrize(("stall_s", "loses"), [(0.3, False), (0.45, True)])
def test_a_stalled_bus_loses_nothing_until_the_cards_own_memory_is_full(daq, stall_s, loses):
    daq.use("USB-6211")  # 4,095 samples
    with opened() as source:
        blocks = read_for(source, daq, 0.2)
        daq.stalled = True
        daq.sleep(stall_s)
        daq.stalled = False
        blocks += read_for(source, daq, 0.2)
    assert any(block.lost for block in blocks) == loses
    assert any("own memory" in alarm for block in blocks for alarm in block.alarms) == loses


def test_a_backlog_is_fetched_at_once_and_served_without_further_calls(daq):
    daq.use("USB-6211")
    with opened() as source:
        blocks = [source.read(10)]
        daq.sleep(1)
        daq.calls.clear()
        blocks += [source.read(10) for _ in range(1000)]
        assert daq.calls.total() == 2
    counted = np.concatenate([block.samples[:, 0] for block in blocks]) * 1000
    np.testing.assert_allclose(counted, np.arange(len(counted)), atol=1e-6)
    assert len(counted) > 9_990


@pytest.mark.parametrize(
    ("call_s", "poll_s"), [(0, 0.001), (0.00002, 0.001), (0.0004, 0.01), (0.0006, 0.01)]
)
def test_the_card_is_polled_as_often_as_its_calls_allow(daq, call_s, poll_s):
    daq.call_s = call_s
    with opened() as source:
        source.read(10)
        daq.calls.clear()
        read_for(source, daq, 1, count=10)
        assert source.info.poll_s == pytest.approx(poll_s)
        assert daq.calls["read_analog_f64"] == pytest.approx(1 / poll_s, abs=1.5)


def test_a_reader_of_long_blocks_is_not_given_a_thousand_a_second(daq):
    with opened() as source:
        assert len(read_for(source, daq, 1, count=10_000)) <= 100


@pytest.mark.parametrize(
    ("card", "inputs", "negative"),
    [
        ("PCIe-6321", "ai0:15", "ai8"),
        ("USB-6211", "ai0,Dev1/ai8", "ai8"),
        ("USB-6001", "ai0:7", "ai4"),
    ],
)
def test_an_input_that_is_the_negative_side_of_another_is_refused(daq, card, inputs, negative):
    daq.use(card)
    with pytest.raises(monitor.InputError, match=f'Dev1/{negative} is its negative side.*"rse"'):
        opened(f"nidaq:Dev1/{inputs}", rate_hz=1000)


def test_single_ended_inputs_each_record_their_own_pin(daq):
    daq.pins_v = {pin: 0.1 * (pin + 1) for pin in range(16)}
    with opened("nidaq:Dev1/ai0:15", nidaq={"terminal": "rse"}) as source:
        np.testing.assert_allclose(source.read(1).samples[0], 100 * np.arange(1, 17))
    assert "terminal" not in " ".join(source.info.notes)


@pytest.mark.parametrize(("card", "difference_mv"), [("PCIe-6321", 750), ("USB-6001", 500)])
def test_the_cards_default_mode_is_told(daq, card, difference_mv):
    daq.use(card)
    daq.pins_v = {0: 1.0, 4: 0.5, 8: 0.25}
    with opened("nidaq:Dev1/ai0") as source:
        assert source.read(1).samples[0, 0] == pytest.approx(difference_mv)
    assert "default, the inputs are differential" in source.info.notes[0]


def test_mixed_modes_get_a_warning(daq):
    with opened("nidaq:Dev1/ai0,Dev1/ai9") as source:
        assert 'Dev1/ai0 differential ("diff"); Dev1/ai9 single-ended' in source.info.notes[0]


def test_a_card_whose_inputs_have_pins_of_their_own_is_not_refused(daq):
    daq.use(replace(CARDS["PCIe-6321"], inputs=8, simultaneous=True))
    with opened("nidaq:Dev1/ai0:7") as source:
        assert len(source.info.channels) == 8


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
        ("Dev1/ai8", {"nidaq": {"terminal": "diff"}}, "AI_TermCfg.*You Can Select: DAQmx_Val_RSE"),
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
    assert len({DAQmxErrors(code) for code in MESSAGES}) == len(MESSAGES)
    assert explain(DaqError("Odd.\nMore.", -200001)).startswith("Odd. Check")


def test_nis_details_are_kept_on_the_same_line():
    error = DaqError(
        "Not supported.\nProperty: DAQmx_AO_Min\nYou Can Select: 0.0 to 5.0\n", -200077, "task"
    )
    assert explain(error).endswith(
        "mode. (NI error -200077; Property: DAQmx_AO_Min; You Can Select: 0.0 to 5.0)"
    )


def test_devices_lists_the_card(daq, capsys):
    main(["devices", "--no-lsl"])
    listed = "nidaq:Dev1/ai0  PCIe-6321, 16 analog inputs, 2 analog outputs"
    assert listed in capsys.readouterr().out


@pytest.fixture
def doctor(capsys, tmp_path):
    """Runs it, and returns its exit status and each topic's verdict and words."""

    def run(*arguments):
        status = 0
        try:
            main(["doctor", "--folder", str(tmp_path), *map(str, arguments)])
        except SystemExit as exit_:
            status = exit_.code
        lines = capsys.readouterr().out.splitlines()
        return status, {line[:13].strip(): line[13:].split(maxsplit=1) for line in lines}

    return run


@pytest.mark.parametrize(("card", "most_ms"), [("PCIe-6321", 1.5), ("USB-6211", 15)])
def test_doctor_plays_a_timed_step_through_the_loopback_and_times_it(daq, doctor, card, most_ms):
    daq.use(card)
    status, found = doctor("--loopback", "Dev1/ao1", "Dev1/ai1")
    topics = ["Window", "NI-DAQ", "Serial ports", "Disk", "Timing", "Timed output", "Round trip"]
    assert (status, list(found)) == (0, topics)
    assert ("start trigger" in found["Timed output"][1]) == (card == "USB-6211")
    assert 2000 * daq.call_s < float(found["Round trip"][1].split()[0]) < most_ms
    assert (daq.levels["Dev1/ao1"], daq.most_written_v) == (0, 0.5)


def test_doctor_finds_a_loopback_that_is_not_wired(daq, doctor):
    status, found = doctor("--loopback", "Dev1/ao1", "Dev1/ai3")
    assert (status, daq.levels["Dev1/ao1"]) == (1, 0)
    assert "does not follow" in found["Timed output"][1]
    assert "does not follow" in found["Round trip"][1]


def test_doctor_does_not_pass_a_card_that_cannot_play_in_step(daq, doctor):
    daq.use("USB-6001")
    status, found = doctor("--loopback", "Dev1/ao1", "Dev1/ai1")
    assert (status, found["Timed output"][0], found["Round trip"][0]) == (1, "problem", "ok")


@pytest.mark.parametrize(
    ("shares", "verdict"), [(("SampleClock",), "ok"), (("StartTrigger",), "ok"), ((), "problem")]
)
def test_doctor_tries_a_rigs_command_with_zeros_only(daq, doctor, shares, verdict):
    daq.use(replace(CARDS["USB-6211"], shares=shares))
    _, found = doctor("--config", EXAMPLES / "patch_rig.toml")
    assert (found["Command"][0], daq.most_written_v) == (verdict, 0)
    assert ("with Dev1/ai0:1 at 20000 Hz" if shares else "cannot play") in found["Command"][1]


@pytest.mark.parametrize("card", ["PCIe-6321", "USB-6211"])
@pytest.mark.parametrize(
    ("name", "inputs", "units"), [("patch", "ai0:1", "mV pA pA"), ("laminar", "ai0:7", "mV " * 8)]
)
def test_the_example_rigs_open(daq, name, inputs, units, card):
    daq.use(card)
    config = EXAMPLES / f"{name}_rig.toml"
    with opened(f"nidaq:Dev1/{inputs}", config=config, arm=name == "patch") as source:
        assert [channel.unit for channel in source.info.channels] == units.split()
