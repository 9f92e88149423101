import json
import threading

import numpy as np
import pylsl
import pytest
from emulators.compliance import check_source
from helpers import read_until

import monitor
from monitor.engine import Engine
from monitor.live.run import LiveRun
from monitor.settings import Settings
from monitor.sources import open_source
from ui.cli import main


def amplifier(name):
    info = pylsl.StreamInfo(name, "EEG", 2, 1000, "float32", "")
    info.set_channel_labels(["C3", "C4"])
    info.set_channel_units(["microvolts", "microvolts"])
    return pylsl.StreamOutlet(info)


def send(outlet, numbers):
    assert outlet.wait_for_consumers(30)
    outlet.push_chunk(
        np.column_stack([numbers, numbers]).astype("f4"), (100 + numbers / 1000).tolist()
    )


def test_an_inlet_is_a_source_in_millivolts_with_its_losses_marked():
    outlet = amplifier("amp")
    source = open_source("lsl:amp", Settings()).source
    assert [(c.name, c.unit) for c in source.info.channels] == [("C3", "mV"), ("C4", "mV")]
    threading.Thread(target=send, args=(outlet, np.delete(np.arange(4000), [3000, 3001]))).start()
    blocks = check_source(source, 70)
    assert [(block.start, block.lost) for block in blocks if block.lost] == [(3002, 2)]
    for block in blocks:
        np.testing.assert_allclose(block.samples[:, 0], np.arange(block.start, block.stop) / 1000)


def test_a_stream_that_goes_and_comes_back_leaves_a_gap():
    outlet = amplifier("flaky")
    source = open_source("lsl:flaky", Settings()).source
    threading.Thread(target=send, args=(outlet, np.arange(100))).start()
    read_until(source, lambda block: block.stop == 100)
    del outlet
    assert "has gone" in read_until(source, lambda block: block.alarms)[-1].alarms[0]
    outlet = amplifier("flaky")
    threading.Thread(target=send, args=(outlet, np.arange(5000, 5100))).start()
    block = read_until(source, lambda block: len(block.samples))[-1]
    source.close()
    assert (block.start, block.lost) == (5000, 4900)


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
