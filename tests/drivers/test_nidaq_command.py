"""The NI driver's current command, judged by what the fake card really played."""

import sys
import threading
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from emulators.nidaq import CARDS

from drivers.base import Haltable
from drivers.errors import InputError
from drivers.ni.analog import NiAnalog
from drivers.ni.streams import CurrentCommand, Inputs

RATE_HZ, LEAD, PIECE = 10_000, 1000, 100
EDGE = 12  # how many samples a zero, which the computer times, may be placed from the truth


def opened(lead_s=0.1, rate_hz=RATE_HZ, inputs="Dev1/ai2", range_v=(-10.0, 10.0)):
    command = CurrentCommand("Dev1/ao0", 400.0, range_v, lead_s)
    return closing(NiAnalog(Inputs(inputs, rate_hz, "diff", 10.0, 1.0), command))


def sawtooth_pa(indices):
    """Never zero, and different at neighbouring samples."""
    return 10.0 + indices % 97


class Reader:
    """Writes the sawtooth a piece at a time, and reads the piece, as the protocol does."""

    def __init__(self, daq, source, lead=LEAD):
        self.daq, self.source, self.lead = daq, source, lead
        self.blocks, self.outages, self.position = [], [], 0

    def read(self, count):
        self.blocks.append(block := self.source.read(count))
        self.position, outage = block.stop, self.source.outage
        if outage and not any(outage is known for known in self.outages):
            self.outages.append(outage)
        return block

    def run(self, seconds, count=PIECE, after_read=lambda: None):
        end_s = self.daq.now() + seconds
        while self.daq.now() < end_s:
            end = self.position + PIECE
            self.source.write(sawtooth_pa(np.arange(self.position, end) + self.lead))
            while self.position < end:
                block = self.read(min(count, end - self.position))
                after_read()
                if block.lost or not len(block.samples):
                    self.source.idle()
                    break

    @property
    def alarms(self):
        return [alarm for block in self.blocks for alarm in block.alarms]

    @property
    def lost(self):
        return sum(block.lost for block in self.blocks)

    def columns(self):
        """The command as reported, and as played at the same samples, which ai2 counts."""
        samples = np.concatenate([block.samples for block in self.blocks])
        counted = np.rint(samples[:, 0] * 1e6).astype(int)
        return samples[:, -1], np.concatenate(self.daq.played)[counted]

    def wrong(self):
        """The rows at which the command column is not what was played."""
        return np.flatnonzero(~np.isclose(*self.columns()))


@pytest.fixture(params=["PCIe-6321", "USB-6211"])
def reader(request, daq):
    """Half a second into a run, on a card that shares its clock and on one that does not."""
    daq.use(request.param)
    with opened() as source:
        running = Reader(daq, source)
        running.run(0.5)
        yield running
    assert daq.levels["Dev1/ao0"] == 0


def check_outage(daq, outage):
    played = np.concatenate(daq.played)
    before, held = np.arange(LEAD, outage.start - EDGE), played[outage.start : outage.zero_from]
    np.testing.assert_allclose(played[before], sawtooth_pa(before))
    assert held[:-EDGE].all()
    assert len(set(held[EDGE:-EDGE])) <= 1
    assert len(played) > outage.zero_from
    assert not played[outage.zero_from :].any()


def test_each_sample_plays_one_lead_after_it_is_written_and_is_reported_so(reader, daq):
    reported, played = reader.columns()
    assert not played[:LEAD].any()
    np.testing.assert_allclose(played[LEAD:], sawtooth_pa(np.arange(LEAD, len(played))))
    np.testing.assert_allclose(reported, played)
    assert (daq.most_ahead, reader.outages, reader.source.cannot_play) == (LEAD, [], "")
    assert isinstance(reader.source, Haltable)


def test_opening_zeroes_what_a_crash_left_and_plays_nothing(daq):
    daq.levels["Dev1/ao0"] = 0.1
    with opened() as source:
        assert (daq.levels["Dev1/ao0"], daq.most_written_v, source.info.notes) == (0, 0, ())


def test_a_card_that_cannot_share_its_clock_shares_its_start_and_says_so(daq):
    daq.use("USB-6211")
    with opened(rate_hz=30_000) as source:  # which is rounded
        assert "shares the start trigger" in source.info.notes[-1]
        assert source.info.channels[-1].command


def test_a_card_that_does_not_name_its_clock_still_shares_it(daq):
    daq.use(replace(CARDS["PCIe-6321"], names_its_clock=False))
    with opened() as source:
        assert (source.info.notes, source.cannot_play) == ((), "")


@pytest.mark.parametrize(
    ("card", "why"),
    [
        ("USB-6001", "Source Terminal: /Dev1/ai/StartTrigger"),
        ("USB-6008", "You Can Select: DAQmx_Val_OnDemand"),
        (replace(CARDS["USB-6211"], output_timebase_hz=1e6), "would play at 3003.003"),
    ],
)
def test_a_card_that_cannot_keep_in_step_records_all_the_same(daq, card, why):
    daq.use(card)
    with opened(rate_hz=3000, range_v=(0.0, 5.0)) as source:
        assert why in source.cannot_play
        assert source.cannot_play in source.info.notes[-1]
        assert [channel.command for channel in source.info.channels] == [False]
        assert source.read(5).samples[:, 0] == pytest.approx(1e-6 * np.arange(5))
        with pytest.raises(ValueError, match="must have an output"):
            source.write(np.ones(5))


def test_an_output_that_is_described_wrongly_is_refused(daq):
    daq.use("USB-6008")
    with pytest.raises(InputError, match=r"You Can Select: 0.0 to 5.0.*nidaq.output_range_v"):
        opened()


@pytest.mark.parametrize(("lead_s", "most_reads"), [(0.1, 100), (0.025, 160)])
@pytest.mark.parametrize("count", [10, PIECE])
def test_slow_calls_neither_starve_the_output_nor_make_data_stale(daq, lead_s, most_reads, count):
    daq.use("USB-6211")
    daq.call_s, ages_s = 0.0006, []
    with opened(lead_s) as source:
        reader = Reader(daq, source, round(lead_s * RATE_HZ))
        reader.run(0.01)
        started_s = daq.running("ai").started_s
        daq.calls.clear()

        def after_read():
            ages_s.append(daq.now() - started_s - reader.blocks[-1].start / RATE_HZ)

        reader.run(5, count, after_read)
        assert daq.calls["read_analog_f64"] <= 5 * most_reads + 2
        assert daq.calls.total() <= 3 * (5 * most_reads + 2)
    assert (reader.alarms, reader.outages, len(reader.wrong())) == ([], [], 0)
    assert max(ages_s) < 0.017


def test_the_output_is_fed_while_a_slow_reader_works_through_a_backlog(reader, daq):
    daq.sleep(0.06)
    reader.run(1, count=10, after_read=lambda: daq.sleep(0.0007))
    assert (reader.alarms, len(reader.wrong())) == ([], 0)


def test_an_underflow_costs_the_input_nothing_and_the_output_stays_at_zero(reader, daq):
    daq.sleep(0.15)
    reader.run(1)
    (outage,), (alarm,) = reader.outages, reader.alarms
    assert "ran out of samples" in alarm
    assert (reader.source.outage, outage.cause, reader.lost) == (outage, alarm, 0)
    check_outage(daq, outage)
    reported, played = reader.columns()
    assert played[outage.start - 2] != played[outage.start - 1] == played[outage.start]
    assert all(outage.zero_from - EDGE <= row < outage.zero_from for row in reader.wrong())
    assert len(reported) == reader.position


@pytest.mark.parametrize("code", [-200621, -200018])
def test_an_underflow_on_the_card_is_placed_where_it_happened(reader, daq, code):
    daq.break_output(code)
    stopped_at = len(np.concatenate(daq.played))
    reader.run(0.5)
    (outage,) = reader.outages
    assert (outage.start, reader.lost, len(reader.alarms)) == (stopped_at, 0, 1)
    check_outage(daq, outage)
    assert all(row >= outage.zero_from - EDGE for row in reader.wrong())


def test_a_current_beyond_the_range_zeroes_the_output_and_is_never_played(reader, daq):
    reader.source.write(np.full(PIECE, 5000.0))
    reader.run(0.5)
    (outage,) = reader.outages
    assert ("outside the output's range" in outage.cause, reader.lost) == (True, 0)
    check_outage(daq, outage)


def test_halting_zeroes_at_once_and_the_input_goes_on(reader, daq):
    asked_at = len(np.concatenate(daq.played))
    reader.source.halt()
    assert daq.levels["Dev1/ao0"] == 0
    outage = reader.source.outage
    reader.run(0.5)
    assert (reader.outages, outage.cause, reader.alarms, reader.lost) == ([outage], "", [], 0)
    assert asked_at <= outage.start <= outage.zero_from <= asked_at + 25 * daq.call_s * RATE_HZ + 2
    assert reader.source.idle() == 0
    check_outage(daq, outage)
    assert all(outage.start - EDGE <= row < outage.zero_from for row in reader.wrong())


def test_halting_before_the_first_read_starts_the_input_alone(daq):
    with opened() as source:
        source.halt()
        reader = Reader(daq, source)
        reader.run(0.3)
    assert (reader.position > 2 * LEAD, daq.most_written_v) == (True, 0)


def test_resuming_starts_both_at_the_next_read_after_a_short_marked_gap(reader, daq):
    reader.source.halt()
    reader.run(0.1)
    reader.source.resume()
    block = reader.read(1)
    assert (reader.source.outage, 0 < block.lost < 500) == (None, True)
    assert block.samples[0, 0] * 1e6 == pytest.approx(block.start, abs=3)
    reader.blocks.clear()
    reader.run(0.5)
    reported, played = reader.columns()
    np.testing.assert_allclose(reported, played)
    indices = block.stop + np.arange(len(played))
    np.testing.assert_allclose(
        played, np.where(indices < block.stop + LEAD, 0, sawtooth_pa(indices))
    )


def test_resuming_waits_until_a_backlog_has_been_read(reader, daq):
    daq.sleep(0.8)
    while not reader.source.outage:
        reader.read(PIECE)
    reader.source.resume()
    reader.run(0.3)
    assert (reader.source.outage, 0 < reader.lost < 1000, len(reader.alarms)) == (None, True, 1)


def test_an_output_that_cannot_be_started_again_leaves_the_input_running(reader, daq):
    reader.source.halt()
    reader.read(1)
    daq.card = replace(daq.card, shares=())
    reader.source.resume()
    reader.run(0.5)
    assert [bool(outage.cause) for outage in reader.outages] == [False, True]
    assert ("could not be started" in reader.alarms[0], len(reader.alarms)) == (True, 1)
    assert (len(reader.blocks[-1].samples) > 0, reader.lost < 1000) == (True, True)


def cause_input_fault(reader, daq, fault):
    if fault == "overflow":
        daq.sleep(2)
    else:
        setattr(daq, fault, True)
        reader.run(1.5)
        setattr(daq, fault, False)


@pytest.mark.parametrize("fault", ["overflow", "stalled", "unplugged"])
def test_a_fault_of_the_input_is_an_outage_too_and_both_start_again(reader, daq, fault):
    cause_input_fault(reader, daq, fault)
    if fault == "stalled":
        assert daq.levels["Dev1/ao0"] == 0
    reader.run(2)
    assert ("may not be at zero" in reader.outages[0].cause) == (fault == "unplugged")
    assert len(reader.alarms) == len(set(reader.alarms)) <= 3
    assert (reader.source.outage, reader.lost > 0, len(reader.wrong())) == (None, True, 0)
    assert daq.levels["Dev1/ao0"] > 0


@pytest.mark.parametrize("fault", ["overflow", "stalled", "unplugged"])
@pytest.mark.parametrize("how", ["halt", "underflow"])
def test_an_output_that_is_down_stays_down_through_a_fault_of_the_input(reader, daq, how, fault):
    (reader.source.halt if how == "halt" else daq.break_output)()
    reader.run(0.1)
    cause_input_fault(reader, daq, fault)
    reader.run(1.5)
    (outage,) = reader.outages
    assert (reader.source.outage, len(reader.blocks[-1].samples) > 0) == (outage, True)
    check_outage(daq, outage)


def test_a_zero_that_fails_is_an_alarm_and_is_tried_again(reader, daq):
    daq.held_elsewhere = True
    reader.source.halt()
    reader.run(0.2)
    assert ("may not be at zero" in reader.alarms[0], daq.levels["Dev1/ao0"] > 0) == (True, True)
    daq.held_elsewhere = False
    reader.run(0.6)
    check_outage(daq, reader.source.outage)
    assert reader.columns()[0][reader.source.outage.zero_from - 1] > 0


def test_closing_is_an_outage(reader, daq):
    reader.source.close()
    daq.sleep(0.2)
    assert reader.source.outage.cause == ""
    check_outage(daq, reader.source.outage)


def test_closing_says_if_the_output_could_not_be_zeroed(daq):
    with opened() as source:
        source.read(1)
        daq.unplugged = True
        with pytest.raises(InputError, match="may not be at zero"):
            source.close()


def test_idle_from_another_thread_counts_exactly_what_is_never_played(daq):
    dropped, written, done = [], 0, threading.Event()
    usual_s = sys.getswitchinterval()
    with opened() as source:

        def keep_idling():
            while not done.wait(1e-4):
                dropped.append(source.idle())

        thread = threading.Thread(target=keep_idling)
        sys.setswitchinterval(1e-6)
        thread.start()
        try:
            while written < 30_000 or not any(dropped):
                source.write(np.full(10, 40.0))
                source.read(7)
                written += 10
        finally:
            done.set()
            thread.join()
            sys.setswitchinterval(usual_s)
        dropped.append(source.idle())
        for _ in range(2 * LEAD):
            source.read(7)
    assert np.count_nonzero(np.concatenate(daq.played)) == written - sum(dropped)


def test_the_amplifier_gets_every_sample_and_answers_on_the_first_two_inputs(daq):
    class Resistor:
        given = np.empty(0)

        def run(self, command_pa):
            self.given = np.append(self.given, command_pa)
            return -70 + 0.1 * command_pa, command_pa

    daq.wire_amplifier(resistor := Resistor())
    with opened(inputs="Dev1/ai0:1") as source:
        reader = Reader(daq, source)
        reader.run(0.3)
    voltage_v, monitor_v, command_pa = np.concatenate([b.samples for b in reader.blocks]).T
    np.testing.assert_allclose(100 * voltage_v, -70 + 0.1 * command_pa)
    np.testing.assert_allclose(2000 * monitor_v, command_pa)
    np.testing.assert_allclose(resistor.given[: len(command_pa)], command_pa)
    assert command_pa.any()
