import multiprocessing
from multiprocessing.shared_memory import SharedMemory

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.ring import Overtaken, Ring, RingReader


def numbered(start, count, channels=2):
    """Each sample is its own index."""
    return np.repeat(np.arange(start, start + count, dtype=float)[:, None], channels, axis=1)


@given(
    capacity=st.integers(1, 30),
    first=st.sampled_from([0, 7, 2**31 - 20, 2**32 - 20]),
    steps=st.lists(st.tuples(st.integers(0, 45), st.sampled_from([0, 0, 3, 70]), st.booleans())),
)
def test_a_reader_gets_what_a_plain_list_holds_and_the_count_of_the_rest(capacity, first, steps):
    ring = Ring(capacity, 2)
    reader = RingReader(ring)
    ring.write(first, numbered(first, 1))
    written, seen = [float(first)], 0
    for count, skipped, reads in steps:
        start = first + len(written) + skipped
        ring.write(start, numbered(start, count))
        written += [np.nan] * skipped + list(range(start, start + count))
        if reads:
            reading, oldest = reader.read(), max(seen, len(written) - capacity)
            assert (reading.start, reading.lost) == (first + oldest, oldest - seen)
            np.testing.assert_array_equal(reading.samples[:, 1], written[oldest:])
            seen = len(written)


def test_an_exact_read_refuses_what_is_gone_or_not_there_yet():
    ring = Ring(10, 2)
    ring.write(0, numbered(0, 25))
    np.testing.assert_array_equal(ring.read(15, 25), numbered(15, 10))
    with pytest.raises(Overtaken):
        ring.read(14, 20)
    with pytest.raises(IndexError):
        ring.read(20, 26)


def test_readers_are_told_of_a_rewind_and_each_keeps_its_own_place():
    ring = Ring(10, 2)
    early, late = RingReader(ring), RingReader(ring)
    ring.write(100, numbered(100, 5))
    assert not early.read().rewound
    ring.write(40, numbered(40, 3))
    for reader, rewound in ((early, True), (late, False)):
        reading = reader.read()
        assert (reading.start, reading.lost, reading.rewound) == (40, 0, rewound)
        np.testing.assert_array_equal(reading.samples, numbered(40, 3))


CAPACITY, CHANNELS, TOTAL = 512, 64, 400 * 4000


def write_as_fast_as_possible(name):
    memory = SharedMemory(name)
    ring = Ring(CAPACITY, CHANNELS, buffer=memory.buf)
    for start in range(0, TOTAL, 400):
        ring.write(start, numbered(start, 400, CHANNELS))
    memory.close()


@pytest.mark.slow
def test_a_reader_overtaken_by_another_process_never_sees_torn_data():
    memory = SharedMemory(create=True, size=Ring.size_bytes(CAPACITY, CHANNELS))
    reader = RingReader(Ring(CAPACITY, CHANNELS, buffer=memory.buf))
    context = multiprocessing.get_context("spawn")
    writer = context.Process(target=write_as_fast_as_possible, args=(memory.name,))
    writer.start()
    got = lost = 0
    try:
        while True:
            done = not writer.is_alive()
            reading = reader.read()
            assert reading.start == got + lost + reading.lost
            expected = numbered(reading.start, len(reading.samples), CHANNELS)
            np.testing.assert_array_equal(reading.samples, expected)
            got, lost = got + len(reading.samples), lost + reading.lost
            if done:
                break
    finally:
        writer.join()
        memory.close()
        memory.unlink()
    assert got + lost == TOTAL
    assert got > 0
    assert lost > 0
