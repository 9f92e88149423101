"""Lines of text have no counter, so only the clock tells a loss from a delay. Time is made up."""

from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from emulators.amplifiers import TimedPort, text_line

from drivers.base import Channel
from drivers.clock import ArrivalGaps
from drivers.serial_amps.source import Device, SerialSource
from drivers.serial_amps.text import TextParser
from monitor.engine import Engine
from monitor.loop.safety.data_check import DataCheck
from monitor.settings import load_settings

RATE_HZ, STALE_S, NO_SIGNAL_S = 500, 0.05, 0.75
NUMBERS = np.arange(8 * RATE_HZ)
TAKEN_S = (NUMBERS + 1) / RATE_HZ


class Seen(NamedTuple):
    """`shifts` is each sample's index less its true number. `stale_s` are times of old blocks."""

    shifts: np.ndarray
    gaps: list[int]
    alarms: list[str]
    stale_s: np.ndarray
    longest_silence_s: float


def source_on(port, monkeypatch):
    monkeypatch.setattr("drivers.serial_amps.source.open_port", lambda *_: port)
    device = Device(RATE_HZ, (Channel("n", ""), Channel("Vm", "")), TextParser((b"n", b"Vm")))
    return SerialSource("serial:COM3", "COM3", 115_200, lambda _: device, port)


@pytest.fixture
def watch(monkeypatch):
    def run(delivered_s, lost=(), stall=lambda now_s: 0.0):
        kept = np.setdiff1d(NUMBERS, lost)
        port = TimedPort([(delivered_s[n], text_line(n)) for n in kept], stall)
        source = source_on(port, monkeypatch)
        vetting, blocks, alarms, stale_s = DataCheck(source.info), [], [], []
        while port.now() < delivered_s[-1] + 2:
            block = source.read(5)
            alarms += block.alarms
            if len(block.samples):
                blocks.append(replace(block, arrived_s=port.now()))
                vetting.take(blocks[-1])
                if vetting.age_s(block.stop, port.now()) > STALE_S:
                    stale_s.append(port.now())
        numbers = np.concatenate([block.samples[:, 0] for block in blocks])
        np.testing.assert_array_equal(numbers, kept[1:])  # the first line may be partial
        indices = np.concatenate([np.arange(block.start, block.stop) for block in blocks])
        return Seen(
            indices - numbers - (indices[0] - numbers[0]),
            [block.lost for block in blocks[1:] if block.lost],
            [alarm for alarm in alarms if "lost" in alarm],
            np.array(stale_s),
            np.diff([block.arrived_s for block in blocks]).max(),
        )

    return run


def in_bursts(period_s):
    return np.ceil(TAKEN_S / period_s) * period_s


def stall_once(at_s, length_s):
    left_s = [length_s]
    return lambda now_s: left_s.pop() if left_s and now_s > at_s else 0.0


@pytest.mark.parametrize("timer_s", [0.001, 0.016])
@pytest.mark.parametrize("lost_s", [0.06, 0.2, 0.5])
def test_lost_lines_are_a_gap_with_an_alarm_and_the_data_are_soon_fresh(watch, lost_s, timer_s):
    count = round(lost_s * RATE_HZ)
    seen = watch(in_bursts(timer_s), lost=1500 + np.arange(count))
    assert seen.gaps == [pytest.approx(count, abs=1)]
    assert np.abs(seen.shifts).max() <= 1
    assert len(seen.alarms) == 1
    assert seen.stale_s.max() < 3 + lost_s + 0.25
    assert seen.longest_silence_s < NO_SIGNAL_S  # which would disarm


def test_a_long_loss_is_found_among_bursts_too(watch):
    seen = watch(in_bursts(0.5), lost=1500 + np.arange(500))
    assert seen.gaps == [pytest.approx(500, abs=1)]
    assert np.abs(seen.shifts).max() <= 1


def test_a_loss_too_short_to_find_leaves_no_lasting_staleness(watch):
    seen = watch(in_bursts(0.016), lost=1500 + np.arange(19))
    assert (seen.stale_s < 3.5).all()


def test_each_of_several_losses_is_found(watch):
    seen = watch(in_bursts(0.001), lost=[n + k for n in range(1000, 3500, 250) for k in range(50)])
    assert seen.gaps == [pytest.approx(50, abs=1)] * 10


def test_samples_between_a_loss_and_a_silence_are_delivered(watch):
    seen = watch(in_bursts(0.001), lost=NUMBERS[-220:-20])
    assert len(seen.shifts) == len(NUMBERS) - 200 - 1  # the first line is skipped


@pytest.mark.parametrize("timer_s", [0.016, 0.1, 0.255, 0.5])
def test_bursts_from_a_latency_timer_are_no_gap(watch, timer_s):
    seen = watch(in_bursts(timer_s))
    assert (seen.gaps, seen.alarms) == ([], [])


def test_a_link_with_uneven_delays_makes_no_gap_in_an_hour():
    ends = 10 * np.arange(1, 180_001)
    delays_s = np.random.default_rng(0).exponential(0.03, len(ends))
    arrived_s = np.maximum.accumulate(ends / RATE_HZ + delays_s)
    arrivals, reads = ArrivalGaps(RATE_HZ), np.flatnonzero(np.diff(arrived_s))
    assert {arrivals.arrived(arrived_s[k], ends[k]) for k in reads} == {0, None}


def test_a_loss_is_found_on_a_link_with_uneven_delays(watch):
    delays_s = np.repeat(np.random.default_rng(0).exponential(0.005, len(NUMBERS) // 10), 10)
    seen = watch(np.maximum.accumulate(in_bursts(0.02) + delays_s), lost=1500 + np.arange(250))
    assert seen.gaps == [pytest.approx(250, abs=2)]
    assert np.abs(seen.shifts).max() <= 2


@pytest.mark.parametrize("length_s", [0.1, 0.5, 3])
def test_a_stall_of_the_computer_is_stale_and_no_gap(watch, length_s):
    seen = watch(in_bursts(0.016), stall=stall_once(3, length_s))
    assert (seen.gaps, seen.alarms) == ([], [])
    assert seen.stale_s == pytest.approx(3 + length_s, abs=0.05)
    assert len(seen.stale_s) >= (length_s - STALE_S) * RATE_HZ / 5 - 1


@pytest.mark.parametrize("length_s", [0.06, 0.3])
def test_a_computer_that_stalls_at_every_read_makes_no_gap(watch, length_s):
    assert (
        watch(in_bursts(0.001), stall=lambda now_s: length_s if 3 < now_s < 6 else 0.0).gaps == []
    )


@pytest.mark.parametrize("spare", [0.15, 1.0])
def test_a_backlog_that_the_line_drains_slowly_is_stale_throughout_and_no_gap(watch, spare):
    # The device is held up for 0.4 s. Its line carries `spare` more than it needs.
    catching_up_s = 3.4 + (TAKEN_S - 3) / (1 + spare)
    seen = watch(np.where(TAKEN_S > 3, np.maximum(TAKEN_S, catching_up_s), TAKEN_S))
    assert (seen.gaps, seen.alarms) == ([], [])
    assert len(seen.stale_s) > 0.6 * (0.4 - STALE_S) * (1 + spare) / spare * RATE_HZ / 5
    assert seen.stale_s.max() < 3.4 + 0.4 / spare + 0.05


def test_a_long_backlog_that_drains_slowly_is_no_gap(watch):
    catching_up_s = 4.5 + (TAKEN_S - 3) / 1.5
    seen = watch(np.where(TAKEN_S > 3, np.maximum(TAKEN_S, catching_up_s), TAKEN_S))
    assert (seen.gaps, seen.alarms) == ([], [])
    assert seen.stale_s.max() > 7


@pytest.mark.parametrize("slow", [-0.05, 0.01, 0.05])
def test_a_wrong_rate_is_not_taken_for_many_short_losses(watch, slow):
    assert watch(TAKEN_S * (1 + slow)).gaps == []


def test_stimuli_resume_soon_after_half_a_second_of_lines_is_lost(monkeypatch):
    port = TimedPort([(TAKEN_S[n], text_line(n)) for n in NUMBERS if not 1500 <= n < 1750])
    monkeypatch.setattr("monitor.loop.safety.gate.Clock", lambda: port)
    source = source_on(port, monkeypatch)
    rule = {"on": "random", "rate_hz": 8, "refractory_s": 0.1}
    with closing(Engine(source, load_settings(triggers=[rule], duration_s=6))) as engine:
        updates = list(engine)
    decisions = [d for update in updates for d in update.decisions if d.rule]
    assert min(d.time_s for d in decisions if d.time_s > 3 and d.outcome != "refused") < 4.5
    assert not [d for d in decisions if d.time_s > 4 and d.reason == "stale data"]
    gaps = [e for update in updates for e in update.events if e.kind == "gap" and e.time_s > 1]
    assert [(e.time_s, e.value) for e in gaps] == [pytest.approx((3, 0.5), abs=0.005)]
    assert any("were lost" in alarm for alarm in engine.alarms)
