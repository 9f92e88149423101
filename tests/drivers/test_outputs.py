"""One suite for every output that stays on for a time. The LSL marker is in tests/confined."""

from contextlib import closing
from types import SimpleNamespace

import pytest
from emulators.amplifiers import TriggerBox
from helpers import eventually

from drivers.errors import InputError
from drivers.ni.pulses import AnalogPulses, CounterPulses, digital_line
from drivers.outputs.base import Pulse
from drivers.outputs.scheduled import ScheduledPulses
from drivers.outputs.serial_box import serial_box
from drivers.outputs.switched import Switched


@pytest.fixture(params=["analog", "counter", "line", "serial"])
def rig(request, daq, amplifier):
    """An output, and whether the far end of its cable is on."""
    daq.levels["Dev1/ao1"] = 3.0  # left by a crash
    if request.param == "serial":
        box = amplifier(TriggerBox)
        output = serial_box(box.path, 115_200, b"\x01", b"\x00")
        eventually(lambda: box.heard == b"\x00")
        far = SimpleNamespace(output=output, on=lambda: box.heard[-1] == 1)
    elif request.param == "analog":
        output = AnalogPulses("Dev1/ao1", (-10, 10))
        far = SimpleNamespace(output=output, on=lambda: daq.levels["Dev1/ao1"] != 0)
    else:
        counter = request.param == "counter"
        output = CounterPulses("Dev1/ctr0", 0.01) if counter else digital_line("Dev1/port0/line0")
        far = SimpleNamespace(output=output, on=lambda: bool(daq.pulses and daq.pulses[-1][1]))
    yield far
    output.close()


def test_it_starts_idle_and_each_pulse_ends_by_itself(rig, daq):
    assert not rig.on()
    for _ in range(2):
        rig.output.fire(Pulse(0, 0.8, 2.0))
        eventually(rig.on)
        daq.sleep(0.801)
        eventually(lambda: not rig.on())


@pytest.mark.parametrize("how", ["idle", "close"])
def test_it_can_be_cut_short_in_mid_pulse(rig, how):
    rig.output.fire(Pulse(0, 60.0, 2.0))
    eventually(rig.on)
    getattr(rig.output, how)()
    eventually(lambda: not rig.on())


def test_the_device_times_analog_and_counter_pulses(daq):
    for output, level in (
        (AnalogPulses("Dev1/ao1", (-5, 5)), -1.5),
        (CounterPulses("Dev1/ctr0", 1), 1),
    ):
        output.fire(Pulse(0, 0.004, -1.5))
        daq.sleep(1)
        (rise_s, high), (fall_s, low) = daq.pulses[-2:]
        assert (high, low, fall_s - rise_s) == (level, 0, pytest.approx(0.004))
        output.close()


OPENERS = {
    "analog": lambda: AnalogPulses("Dev1/ao1", (-5, 5), usual_v=2.0, usual_s=0.004),
    "counter": lambda: CounterPulses("Dev1/ctr0", 0.004),
}


def delay_in_calls(daq, output, pulse):
    """From asking for a pulse to its rising edge. The pulse is over on return."""
    asked_s, edges = daq.now(), len(daq.pulses)
    output.fire(pulse)
    daq.sleep(2 * pulse.duration_s)
    (rise_s, high), (fall_s, low) = daq.pulses[edges:]
    assert (high, low) == (pulse.amplitude if output.unit else True, 0)
    assert fall_s - rise_s == pytest.approx(pulse.duration_s)
    return round((rise_s - asked_s) / daq.call_s)


@pytest.mark.parametrize("kind", OPENERS)
def test_a_timed_pulse_is_prepared_ahead(daq, kind):
    daq.use("USB-6211")
    usual, other = Pulse(0, 0.004, 2.0), Pulse(0, 0.008, -1.0)
    with closing(OPENERS[kind]()) as output:
        assert daq.pulses == []
        assert [delay_in_calls(daq, output, usual) for _ in range(3)] == [1, 2, 2]
        output.idle()
        assert delay_in_calls(daq, output, usual) == 1
        assert delay_in_calls(daq, output, other) < 25
        assert delay_in_calls(daq, output, other) == 2


def test_a_line_is_switched_in_one_call(daq):
    with closing(digital_line("Dev1/port0/line0")) as output:
        asked_s = daq.now()
        output.fire(Pulse(0, 60.0, 1.0))
        assert daq.pulses[-1] == (pytest.approx(asked_s + daq.call_s), True)


def test_a_card_that_forgets_its_pulse_is_given_it_again(daq):
    daq.use("USB-6001")
    with closing(OPENERS["analog"]()) as output:
        assert [delay_in_calls(daq, output, Pulse(0, 0.004, 2.0)) for _ in range(3)] == [1, 4, 4]


@pytest.mark.parametrize(
    ("card", "opener", "lacking"),
    [
        ("USB-6008", lambda: AnalogPulses("Dev1/ao1", (0, 5)), "a timed output"),
        ("USB-6001", OPENERS["counter"], "a counter output"),
    ],
)
def test_a_card_that_cannot_time_a_pulse_refuses_on_opening(daq, card, opener, lacking):
    daq.use(card)
    with pytest.raises(InputError, match=f"cannot give pulses.*without {lacking}, use a line"):
        opener()


def test_an_analog_output_that_could_not_be_zeroed_is_zeroed_by_the_next_idle(daq):
    with closing(OPENERS["analog"]()) as output:
        output.fire(Pulse(0, 60.0, 2.0))
        daq.unplugged = True
        with pytest.raises(InputError, match="may not be at zero"):
            output.idle()
        daq.unplugged = False
        output.idle()
        assert daq.levels["Dev1/ao1"] == 0


def test_a_pulse_that_cannot_be_ended_is_a_fault():
    calls = []

    def switch(high):
        calls.append(high)
        if len(calls) == 3:
            raise InputError("unplugged")

    output = Switched(switch, list)
    output.fire(Pulse(0, 0.001, 1))
    eventually(lambda: output.fault == "unplugged")
    output.close()
    assert calls == [False, True, False, False]


def test_scheduled_pulses_fall_on_their_samples_across_reads():
    pulses = ScheduledPulses(1000)
    pulses.fire(Pulse(3, 0.0049, 7.0))
    assert [*pulses.during(0, 5), *pulses.during(5, 4)] == [0, 0, 0, 7, 7, 7, 7, 0, 0]
    assert not pulses.waiting
