import json
import re
import threading
import time
from dataclasses import replace

import numpy as np
import pylsl
import pytest
from emulators.compliance import check_source
from helpers import read_until

import monitor
from drivers.lsl import streams
from monitor.engine import Engine
from monitor.live.outlets import Outlets
from monitor.live.run import LiveRun
from monitor.settings import Settings
from monitor.sources import open_source
from ui.cli import main


def amplifier(name, source_id="", labels=("C3", "C4"), units=None, rate_hz=1000):
    info = pylsl.StreamInfo(name, "EEG", 2, rate_hz, "float32", source_id)
    channels = info.desc().append_child("channels")
    for label, unit in zip(labels, units or ["microvolts"] * len(labels), strict=True):
        channel = channels.append_child("channel")
        channel.append_child_value("label", label).append_child_value("unit", unit)
    return pylsl.StreamOutlet(info)


def send(outlet, numbers, origin_s=100):
    assert outlet.wait_for_consumers(30)
    outlet.push_chunk(
        np.column_stack([numbers, numbers]).astype("f4"), (origin_s + numbers / 1000).tolist()
    )


def first_block(source, outlet, numbers, origin_s=100):
    """The first block with samples, once the outlet has been asked for them."""
    threading.Thread(target=send, args=(outlet, numbers, origin_s), daemon=True).start()
    return read_until(source, lambda block: len(block.samples))[-1]


def next_alarm(source):
    return read_until(source, lambda block: block.alarms)[-1].alarms[0]


def test_an_inlet_is_a_source_in_millivolts_with_its_losses_marked():
    outlet = amplifier("amp")
    source = open_source("lsl:amp", Settings()).source
    assert [(c.name, c.unit) for c in source.info.channels] == [("C3", "mV"), ("C4", "mV")]
    threading.Thread(target=send, args=(outlet, np.delete(np.arange(4000), [3000, 3001]))).start()
    blocks = check_source(source, 70)
    assert [(block.start, block.lost) for block in blocks if block.lost] == [(3002, 2)]
    for block in blocks:
        np.testing.assert_allclose(block.samples[:, 0], np.arange(block.start, block.stop) / 1000)


def test_bursts_stamped_at_the_push_lose_nothing():
    outlet = amplifier("bursty")
    source = open_source("lsl:bursty", Settings()).source

    def push_in_bursts():
        assert outlet.wait_for_consumers(30)
        start_s = time.perf_counter()
        for burst in np.arange(1200).reshape(-1, 300):
            time.sleep(max(0, start_s + burst[-1] / 1000 - time.perf_counter()))
            for number in burst:
                outlet.push_sample([number, number])

    threading.Thread(target=push_in_bursts).start()
    blocks = read_until(source, lambda block: 1.199 in block.samples.round(3))
    source.close()
    assert (sum(block.lost for block in blocks), blocks[-1].stop) == (0, 1200)


def test_a_burst_that_is_never_pushed_is_marked_as_lost():
    outlet = amplifier("lossy")
    source = open_source("lsl:lossy", Settings()).source
    numbers = np.delete(np.arange(1800), np.s_[600:900])
    stamps_s = 100 + (numbers // 300) * 0.3 + (numbers % 300) * 1e-5
    source.read(1)
    assert outlet.wait_for_consumers(30)
    outlet.push_chunk(np.column_stack([numbers, numbers]).astype("f4"), stamps_s.tolist())
    blocks = read_until(source, lambda block: 1.799 in block.samples.round(3))
    source.close()
    assert [(block.start, block.lost) for block in blocks if block.lost] == [(900, 300)]
    assert sum(len(block.samples) for block in blocks) == len(numbers)


def test_a_stream_that_goes_and_comes_back_leaves_a_gap():
    outlet = amplifier("flaky")
    source = open_source("lsl:flaky", Settings()).source
    threading.Thread(target=send, args=(outlet, np.arange(100))).start()
    read_until(source, lambda block: block.stop == 100)
    del outlet
    assert "has gone" in next_alarm(source)
    outlet = amplifier("flaky")
    block = first_block(source, outlet, np.arange(9000, 9100))
    source.close()
    assert (block.start, block.lost) == (9000, 8900)


@pytest.mark.parametrize(
    ("before", "after", "origin_s"),
    [
        ("", "", 0),  # the stamps begin again
        ("box-1", "box-1", 1e6),  # they leap ahead
        ("-4305811239564300372", "6647123497789575829", 0),  # pylsl made these up, in two runs
    ],
)
def test_a_stream_that_restarts_its_stamps_leaves_a_gap_as_long_as_its_absence(
    before, after, origin_s
):
    outlet = amplifier("flaky", before)
    source = open_source("lsl:flaky", Settings()).source
    first_block(source, outlet, np.arange(1))
    gone_s = time.perf_counter()
    del outlet
    assert "has gone" in next_alarm(source)
    outlet = amplifier("flaky", after)
    assert "is back" in next_alarm(source)
    block = first_block(source, outlet, np.arange(1), origin_s)
    source.close()
    assert block.lost / 1000 == pytest.approx(time.perf_counter() - gone_s, abs=0.5)


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        ({"source_id": "rig-b"}, "source_id"),
        ({"source_id": "rig-a", "rate_hz": 500}, "rate"),
        ({"source_id": "rig-a", "units": ["volts", "volts"]}, "labels or units"),
    ],
)
def test_after_a_drop_another_stream_of_that_name_is_not_taken(other, reason):
    outlet = amplifier("shared", "rig-a")
    source = open_source("lsl:shared", Settings()).source
    first_block(source, outlet, np.arange(1))
    del outlet
    assert "has gone" in next_alarm(source)
    stranger = amplifier("shared", **other)
    assert re.search(f"not used.*{reason}", next_alarm(source))
    ours = amplifier("shared", "rig-a")
    assert "is back" in next_alarm(source)
    assert first_block(source, ours, np.array([7])).samples[0, 0] == pytest.approx(0.007)
    assert not stranger.have_consumers()
    source.close()


def test_a_twin_that_ran_beside_our_stream_is_not_taken_for_it():
    outlet = amplifier("twin")
    source = open_source("lsl:twin", Settings()).source
    twin = amplifier("twin")
    time.sleep(0.1)
    first_block(source, outlet, np.arange(1))
    del outlet
    assert "has gone" in next_alarm(source)
    assert "already running" in next_alarm(source)
    assert not twin.have_consumers()


def test_the_same_source_id_on_another_computer_is_not_taken(monkeypatch):
    outlet = amplifier("copied", "same-script")
    source = open_source("lsl:copied", Settings()).source
    first_block(source, outlet, np.arange(1))
    del outlet
    assert "has gone" in next_alarm(source)
    stranger = amplifier("copied", "same-script")
    uid = stranger.get_info().uid()
    monkeypatch.setattr(pylsl.StreamInfo, "hostname", lambda s: "b" if s.uid() == uid else "a")
    assert "on b is not used, because the original was on a" in next_alarm(source)
    assert not stranger.have_consumers()


def test_two_streams_that_could_each_be_ours_are_both_refused():
    outlet = amplifier("double")
    source = open_source("lsl:double", Settings()).source
    first_block(source, outlet, np.arange(1))
    del outlet
    assert "has gone" in next_alarm(source)
    outlets = [amplifier("double"), amplifier("double")]
    assert "cannot be told from another" in next_alarm(source)
    assert not any(outlet.have_consumers() for outlet in outlets)


@pytest.mark.parametrize("ids", [("rig-a", "rig-b"), ("", "")])
def test_two_streams_of_one_name_are_listed_and_each_can_be_chosen(ids):
    outlets = [amplifier("same", ids[k], labels=(f"x{k}", "y")) for k in range(2)]
    with pytest.raises(monitor.InputError, match="2 LSL streams") as error:
        open_source("lsl:same", Settings())
    choices = re.findall(r"lsl:same@\S+", str(error.value))
    assert sorted(choices) == sorted(source for source, _ in streams() if "same" in source)
    assert all(f"lsl:same@{source_id}" in str(error.value) for source_id in ids)
    names = {open_source(choice, Settings()).source.info.channels[0].name for choice in choices}
    assert names == {"x0", "x1"}
    del outlets


@pytest.mark.parametrize(
    ("labels", "units", "expected", "noted"),
    [
        (["C3"], ["uV"], [("C3", "mV"), ("1", "")], True),
        (["a", "b", "c"], ["uV", "uV", "uV"], [("a", "mV"), ("b", "mV")], True),
        (["a", "b", "c"], ["uV", "nA", "uV"], [("a", ""), ("b", "")], True),
        (["", "b"], ["uV", " "], [("0", "mV"), ("b", "")], False),
        (["Vm", "Vm"], ["mV", "mV"], [("Vm", "mV"), ("Vm-2", "mV")], True),
        ([], [], [("0", ""), ("1", "")], False),
    ],
)
def test_a_description_that_does_not_fit_the_channels(labels, units, expected, noted, capsys):
    outlet = amplifier("odd", labels=labels, units=units)
    info = open_source("lsl:odd", Settings()).source.info
    del outlet
    assert [(channel.name, channel.unit) for channel in info.channels] == expected
    assert any("LSL" in note for note in info.notes) == noted
    assert not capsys.readouterr().out


def test_published_stamps_follow_a_fast_source_though_they_are_published_late():
    engine = Engine.open("sim:network", Settings())
    engine.info = replace(engine.info, live=True)
    outlets = Outlets("fast", engine)
    inlets = {}
    for kind in ("samples", "indicators"):
        inlets[kind] = pylsl.StreamInlet(pylsl.resolve_byprop("name", f"fast-{kind}", 1, 30)[0])
        inlets[kind].open_stream(30)
    began_s, began_lsl_s = time.perf_counter() - 25, pylsl.local_clock() - 25
    rate_hz, rows = engine.info.rate_hz, 0
    while (block := engine.read(100)).start < 20 * rate_hz:
        block = replace(block, arrived_s=began_s + block.stop / (1.003 * rate_hz))
        update = engine.process(block)
        outlets.publish(block, update)
        rows += len(update.indicators.time_s)
    stamps_s = np.array(inlets["samples"].pull_chunk(30, block.start)[1]) - began_lsl_s
    assert stamps_s[-1] == pytest.approx(20 / 1.003, abs=0.01)
    values, row_stamps_s = inlets["indicators"].pull_chunk(30, rows)
    indices = np.array(values)[:, 0] * rate_hz
    expected_s = np.interp(indices, np.arange(len(stamps_s)), stamps_s)
    np.testing.assert_allclose(np.array(row_stamps_s) - began_lsl_s, expected_s, atol=1.1 / rate_hz)


def test_a_stimulus_can_be_a_marker():
    outlet = amplifier("eeg")
    rule = {"on": "signal", "name": "wave", "above": 0.6}
    with monitor.run("lsl:eeg", arm=True, triggers=[rule], stimulus={"output": "lsl:stim"}) as run:
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "stim", timeout=30)[0])
        inlet.open_stream(30)
        threading.Thread(target=send, args=(outlet, np.arange(602))).start()
        run.change(limits={"stale_s": 0.5})
        run.arm()
        decision = next(d for update in run for d in update.decisions if d.rule)
        assert (decision.outcome, decision.cause_s) == ("fired", 0.601)
        assert inlet.pull_sample(30)[0] == ["wave"]


def test_a_wrong_name_gets_a_suggestion_and_devices_lists_the_stream(capsys):
    outlet = amplifier("rig-one")
    with pytest.raises(monitor.InputError, match="Did you mean 'rig-one'"):
        open_source("lsl:rig-on", Settings())
    main(["devices"])
    assert "lsl:rig-one  2 channels at 1000 Hz" in capsys.readouterr().out
    del outlet


def test_outlets_carry_what_the_output_files_do():
    run = LiveRun(Engine.open("sim:cell", Settings(lsl_out="out", duration_s=6, speed=20)))
    inlets = {}
    for kind in ("samples", "indicators", "forecasts", "events"):
        inlets[kind] = pylsl.StreamInlet(pylsl.resolve_byprop("name", f"out-{kind}", timeout=30)[0])
        inlets[kind].open_stream(30)
    list(run)
    expected = monitor.analyze("sim:cell", duration_s=6)
    rows, _ = inlets["indicators"].pull_chunk(30, len(expected.indicators.time_s))
    np.testing.assert_array_equal(np.array(rows)[:, 2], expected.indicators.variance[:, 0])
    rows, _ = inlets["forecasts"].pull_chunk(30, len(expected.forecasts))
    assert json.loads(rows[-1][0])["current_pA"] == expected.forecasts[-1].current_pa
    assert json.loads(inlets["events"].pull_sample(30)[0][0])["kind"] == "probe"
    assert len(inlets["samples"].pull_chunk(30, 60_000)[0]) == 60_000
