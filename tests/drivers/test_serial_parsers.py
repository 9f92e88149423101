import numpy as np
import pytest
from emulators.amplifiers import CLOSE, OPEN, cyton_counts, cyton_frame, spikerbox_frame, text_line
from fuzz_serial import TARGETS, fuzz
from helpers import cut
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from drivers.clock import ArrivalGaps
from drivers.serial_amps.cyton import CytonParser
from drivers.serial_amps.spikerbox import SpikerBoxParser
from drivers.serial_amps.text import TextParser

MICROVOLTS = 4.5e6 / 24 / (2**23 - 1)
SIZES = st.lists(st.integers(0, 120), min_size=1, max_size=4)


def parsed(parser, data, sizes=(10**6,)):
    parts = [parser.feed(piece) for _, piece in cut(data, sizes) if piece]
    parts.append(parser.feed(b""))
    return (np.concatenate(column) for column in zip(*parts, strict=True))


@pytest.mark.slow
@settings(max_examples=300)
@given(
    SIZES,
    st.integers(5 * 33, 30 * 33),
    st.sampled_from(["drop", "insert", "flip"]),
    st.integers(1, 32),
)
def test_the_cyton_is_back_in_step_within_two_frames_and_invents_nothing(sizes, at, damage, length):
    # A known limit: the payload holds C0 A0 00, which is also how frame 255 ends and 256 begins.
    # Damage to those two that moves these bytes exactly into place looks like a whole frame.
    assume(at // 33 not in (15, 16) or damage == "flip")
    data = bytearray(b"".join(cyton_frame(n) for n in range(240, 280)))
    if damage == "flip":  # of the framing: with no checksum, a flipped sample cannot be told
        data[at // 33 * 33 + [0, 1, 32][length % 3]] ^= 0x40
    else:
        data[at : at + length * (damage == "drop")] = b"\xa0" * length * (damage == "insert")
    indices, samples = parsed(CytonParser(), bytes(data), sizes)
    assert 40 - len(indices) <= 2
    np.testing.assert_allclose(samples / MICROVOLTS, [cyton_counts(int(n)) for n in indices])


def test_no_run_of_dropped_bytes_makes_the_cyton_invent_a_sample():
    data = b"".join(cyton_frame(n) for n in range(240, 262))
    for at in range(8 * 33, 9 * 33):
        for length in range(1, 33):
            indices, samples = parsed(CytonParser(), data[:at] + data[at + length :], [97])
            assert len(indices) >= 19
            np.testing.assert_allclose(
                samples / MICROVOLTS, [cyton_counts(int(n)) for n in indices]
            )


def test_the_real_capture_decodes_with_its_jumps_marked(recordings):
    data = (recordings / "formats/cyton_raw_packets.bin").read_bytes()
    indices, samples = parsed(CytonParser(), data, [700])
    # Packets 639, 640 and 1639 have bad stop bytes. Nothing vouches for those just before them.
    good = [data[33 * k : 33 * k + 33] for k in range(1637) if k not in (638, 639, 640)]
    expected = [
        [int.from_bytes(p[k : k + 3], "big", signed=True) for k in range(2, 26, 3)] for p in good
    ]
    np.testing.assert_allclose(samples / MICROVOLTS, expected)
    assert (indices % 256).tolist() == [packet[1] for packet in good]
    assert np.flatnonzero(np.diff(indices) > 1).tolist() == [637, 1240]


@given(SIZES)
def test_the_daisy_pairs_each_odd_frame_with_the_next_and_skips_the_first(sizes):
    data = b"".join(cyton_frame(n) for n in range(21) if n != 9)
    indices, samples = parsed(CytonParser(daisy=True), data, sizes)
    assert indices.tolist() == [0, 1, 2, 3, 5, 6, 7, 8, 9]
    np.testing.assert_allclose(samples[:, [0, 8]] / MICROVOLTS, 2 * indices[:, None] + [1, 2])


@settings(max_examples=150)
@given(SIZES, st.integers(20, 150), st.integers(20, 150), st.booleans())
def test_the_spikerbox_skips_messages_anywhere_and_marks_a_broken_frame(
    sizes, message_at, at, drop
):
    data = bytearray(b"".join(spikerbox_frame(n) for n in range(51)))
    del data[at : at + drop]
    data[message_at:message_at] = OPEN + b"EVNT:2;" + CLOSE
    indices, samples = parsed(SpikerBoxParser(2, 10), bytes(data), sizes)
    assert 50 - len(indices) <= 2 * drop
    np.testing.assert_array_equal(
        samples + 512, np.column_stack([indices + 1, np.full(len(indices), 700)])
    )


@given(SIZES)
def test_text_skips_the_first_partial_line_and_counts_a_bad_one_as_lost(sizes):
    lines = [text_line(0)[3:], text_line(1), b"n:2\r\n", b"n:3\tVm:ovf\n", b"\n", b"n: 4 Vm: 1e2\r"]
    indices, samples = parsed(TextParser((b"n", b"Vm")), b"".join(lines), sizes)
    assert indices.tolist() == [1, 3, 4]
    np.testing.assert_array_equal(samples, [[1, -65.25], [3, np.nan], [4, 100]])


@pytest.mark.slow
@pytest.mark.parametrize("name", TARGETS)
def test_fuzzing(name):
    assert sum(fuzz(name, seed) for seed in range(15)) > 100_000


@pytest.mark.parametrize("error", [-1e-4, 1e-4, 5e-3])
def test_a_device_clock_that_is_off_makes_no_gap_in_an_hour(error):
    watch, delays = ArrivalGaps(250, 256), np.random.default_rng(0).exponential(0.01, 90_000)
    ends = 10 * np.arange(1, 90_001)
    found = {
        watch.arrived(end / 250 / (1 + error) + d, end)
        for end, d in zip(ends.tolist(), delays, strict=True)
    }
    assert found == {0}
    assert ["--rate 251." in alarm for alarm in watch.take_alarms()] == [True] * (error > 1e-3)


def test_a_backlog_that_drains_in_pieces_is_no_loss():
    watch = ArrivalGaps(250, 256)
    arrivals = [(1.0, 250), (4.0, 370), (4.01, 600), (4.02, 1005), (4.1, 1025)]
    assert [watch.arrived(*arrival) for arrival in arrivals] == [0, None, None, 0, 0]
