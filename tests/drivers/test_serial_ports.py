import re
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import serial
from brainflow.board_shim import BoardShim, BrainFlowInputParams
from emulators.amplifiers import Amplifier, Cyton, SpikerBox
from emulators.cables import CABLES, TerminalCable
from helpers import read_until

from drivers.errors import InputError
from monitor.engine import Engine
from monitor.live.commands import Command
from monitor.live.reports import NO_SIGNAL
from monitor.live.run import LiveRun
from monitor.settings import load_settings
from monitor.sources import open_source

MILLIVOLTS = 4.5e3 / 24 / (2**23 - 1)


def opened(kind, device, **settings):
    return closing(open_source(f"{kind}:{device.path}", load_settings(**settings)).source)


def joined(blocks):
    indices = np.concatenate([np.arange(block.start, block.stop) for block in blocks])
    return indices, np.concatenate([block.samples for block in blocks])


@pytest.mark.parametrize(("board", "daisy"), [(0, False), (2, True)])
@pytest.mark.filterwarnings("ignore:.*pkg_resources")
@pytest.mark.skipif(TerminalCable not in CABLES, reason="BrainFlow needs a pseudo-terminal")
def test_brainflow_reads_the_same_values_from_the_emulator(amplifier, board, daisy):
    with opened("cyton", amplifier(Cyton, daisy=daisy)) as source:
        assert source.info.rate_hz == BoardShim.get_sampling_rate(board)
        ours = 1000 * joined(read_until(source, lambda block: block.stop > 60))[1]

    BoardShim.disable_board_logger()
    params = BrainFlowInputParams()
    params.serial_port = amplifier(Cyton, daisy=daisy).path
    client = BoardShim(board, params)
    client.prepare_session()
    try:
        client.start_stream()
        deadline = time.monotonic() + 30
        while client.get_board_data_count() < 60 and time.monotonic() < deadline:
            time.sleep(0.05)
        theirs = client.get_board_data()[BoardShim.get_eeg_channels(board)].T
    finally:
        client.release_session()
    np.testing.assert_allclose(ours[:50, :8], theirs[:50, :8], rtol=1e-6)
    if daisy:  # BrainFlow keeps the invalid first packet, so its upper half is one sample behind
        np.testing.assert_allclose(ours[:50, 8:], theirs[1:51, 8:], rtol=1e-6)


def test_the_cytons_gain_is_set_and_it_is_stopped_on_closing(amplifier):
    device, config = amplifier(Cyton), Path(__file__).parents[2] / "examples/cyton_rig.toml"
    with opened("cyton", device, config=config, serial={"cyton_gain": 6}) as source:
        indices, samples = joined(read_until(source, lambda block: block.stop > 20))
    np.testing.assert_allclose(samples[:, 0], 4 * MILLIVOLTS * indices)
    assert samples[0, 2] >= source.info.channels[2].limits[1]  # at the rail, and so clipped
    assert (source.info.channels[0].name, b"x8030110X" in device.heard) == ("Fp1", True)
    deadline = time.monotonic() + 30
    while device.streaming:
        assert time.monotonic() < deadline


@pytest.mark.parametrize("count", [256, 300])
def test_lost_frames_that_the_counter_hides_are_found_from_the_clock(amplifier, count):
    with opened("cyton", amplifier(Cyton, lose=range(100, 100 + count))) as source:
        blocks = read_until(source, lambda block: block.stop > 500)
    assert [block.lost for block in blocks if block.lost] == [count]
    indices, samples = joined(blocks)
    np.testing.assert_allclose(samples[:, 0] / MILLIVOLTS, indices)


@pytest.mark.slow
def test_bursts_keep_even_times_and_bring_a_hint(amplifier):
    device = amplifier(Cyton)
    with opened("cyton", device) as source:
        device.burst_s = 0.5
        blocks = read_until(source, lambda block: block.alarms)
    assert "latency timer" in blocks[-1].alarms[0]
    indices, samples = joined(blocks)
    np.testing.assert_array_equal(indices, np.arange(len(indices)))
    np.testing.assert_allclose(samples[:, 0] / MILLIVOLTS, indices)


@pytest.mark.parametrize(
    ("kind", "emulator", "settings"),
    [("cyton", Cyton, {}), ("spikerbox", SpikerBox, {}), ("serial", Amplifier, {"rate_hz": 500})],
)
def test_unplugging_gives_a_gap_as_long_as_the_absence_and_a_reconnect(
    amplifier, kind, emulator, settings
):
    device = amplifier(emulator)
    with opened(kind, device, **settings) as source:
        read_until(source, lambda block: block.stop > 100)
        gone_s = time.monotonic()
        device.unplug()
        assert "disconnected" in read_until(source, lambda block: block.alarms)[-1].alarms[0]
        read_until(source, lambda _: time.monotonic() > gone_s + 1)
        device.plug()
        block = read_until(source, lambda block: len(block.samples))[-1]
        assert block.lost / source.info.rate_hz == pytest.approx(time.monotonic() - gone_s, abs=0.5)


def test_the_spikerbox_tells_its_type_channels_and_rate(amplifier):
    with opened(
        "spikerbox", amplifier(SpikerBox), inputs=[{"unit": "uV", "scale": 2}, {}]
    ) as source:
        samples = joined(read_until(source, lambda block: block.stop > 300))[1]
    assert (source.info.rate_hz, [c.unit for c in source.info.channels]) == (5000, ["mV", "counts"])
    assert np.median(np.diff(samples[:, 0])) == pytest.approx(0.002)
    assert (samples[:, 1] == 700 - 512).all()
    with pytest.raises(InputError, match="--rate"):
        opened("spikerbox", amplifier(SpikerBox, kind=b"NRNSBPRO"))


@pytest.mark.parametrize(
    ("kind", "channels", "rate_hz"),
    [  # as in Spike-Recorder's ArduinoSerial.cpp, which centres each of them on 512
        ("NEURONSS", 1, 10_000),
        ("MUSCUSB1", 1, 10_000),
        ("HEARTSS", 1, 10_000),
        ("HEARTSS", 2, 5000),
        ("HBSBPRO", 2, 1000),
        ("HBSBPRO", 4, 1000),
    ],
)
def test_spikerbox_types_are_read_as_their_maker_reads_them(amplifier, kind, channels, rate_hz):
    device = amplifier(SpikerBox, kind=kind.encode(), channels=channels, rate_hz=1000)
    with opened("spikerbox", device, serial={"channels": channels}) as source:
        samples = joined(read_until(source, lambda block: block.stop > 100))[1]
    assert (source.info.rate_hz, samples.shape[1]) == (rate_hz, channels)
    assert source.info.channels[0].limits == (-512, 511)
    assert (samples[:, 1:] == 700 - 512).all()
    assert (b"c:%d;" % channels in device.heard) == (kind == "HEARTSS")


@pytest.mark.slow
@pytest.mark.parametrize("offset", [0, 7700])  # as from converters of 10 and of 14 bits
def test_the_advice_for_an_unknown_spikerbox_can_be_followed(amplifier, offset):
    device = amplifier(SpikerBox, kind=b"NEWBOX", offset=offset, rate_hz=500)
    with pytest.raises(InputError, match=r"NEWBOX .* about \d+ samples a second.* --rate") as error:
        opened("spikerbox", device)
    assert int(re.search(r"about (\d+)", str(error.value))[1]) == pytest.approx(500, rel=0.2)
    inputs = [{"limits": [0, 1023]}, {}]
    with opened("spikerbox", device, rate_hz=500, inputs=inputs) as source:
        samples = joined(read_until(source, lambda block: block.stop > 50))[1]
    assert (samples[:, 1] == offset + 700).all()
    assert "give its limits" in source.info.notes[0]
    assert [channel.limits for channel in source.info.channels] == [(0, 1023), (0, 16383)]


def test_a_spikerbox_whose_rate_depends_on_its_expansion_board_asks_for_it(amplifier):
    with pytest.raises(InputError, match=r"HBSBPRO with 3 channel.* --rate"):
        opened("spikerbox", amplifier(SpikerBox, kind=b"HBSBPRO", channels=3, rate_hz=1000))


def test_a_silent_source_raises_an_alarm_within_a_second(amplifier):
    device = amplifier(Amplifier)
    run = LiveRun(Engine.open(f"serial:{device.path}", load_settings(rate_hz=500)))
    quiet_reports = 0
    for report in run:
        device.silent |= report.update is not None
        quiet_reports = 0 if report.update else quiet_reports + 1
        if report.alarms:
            assert "NO SIGNAL" in report.alarms[0]
            assert (report.status.waiting, 0.05 * quiet_reports < 1) == (NO_SIGNAL, True)
            run.send(Command("stop"))
    assert device.silent


def test_a_busy_port_an_absent_board_and_a_missing_rate_are_named(amplifier):
    device = amplifier(Amplifier)
    with serial.Serial(device.path, exclusive=True), pytest.raises(InputError, match="is busy"):
        opened("serial", device, rate_hz=500)
    with pytest.raises(InputError, match="--rate"):
        opened("serial", device)
    with pytest.raises(InputError, match="cannot reach the Cyton"):
        opened("cyton", amplifier(Cyton, unreachable=True))
