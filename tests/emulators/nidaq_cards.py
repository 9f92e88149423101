"""Profiles of NI cards, for the fake driver. docs/nidaq.md says which figures are NI's."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Card:
    """`shares` are the input's signals that the output can use. FIFOs are in samples.

    Samples reach the computer every `burst_s`. No such time divides a poll, as none would on a rig.
    """

    name: str
    inputs: int
    ranges_v: tuple[float, ...]
    most_input_hz: float  # of all channels together
    most_output_hz: float  # zero if the output has no clock
    timebase_hz: float
    shares: tuple[str, ...]
    input_fifo: int
    output_fifo: int
    call_s: float
    burst_s: float
    counter_output: bool = True
    names_its_clock: bool = False
    replays_a_pulse: bool = True  # without its being written again
    output_range_v: tuple[float, float] = (-10.0, 10.0)
    output_timebase_hz: float | None = None  # if it is not the input's
    simultaneous: bool = False  # every input is differential, with pins of its own

    def negative_side(self, number):
        """The pin that a differential input is measured against, or None if it cannot be one."""
        half = self.inputs // 2
        return number + half if number < half else None


_RANGES_V = (0.2, 1.0, 5.0, 10.0)
# Differential. The real card has a single range for single-ended inputs, which is not modelled.
_RANGES_6008_V = (1.0, 1.25, 2.0, 2.5, 4.0, 5.0, 10.0, 20.0)
_PROFILES = (
    Card(
        "PCIe-6321", 16, _RANGES_V, most_input_hz=250e3, most_output_hz=900e3, timebase_hz=100e6,
        shares=("SampleClock", "StartTrigger"), input_fifo=4095, output_fifo=8191,
        call_s=0.00002, burst_s=0.00017, names_its_clock=True,
    ),
    Card(
        "USB-6211", 16, _RANGES_V, most_input_hz=250e3, most_output_hz=250e3, timebase_hz=20e6,
        shares=("StartTrigger",), input_fifo=4095, output_fifo=8191,
        call_s=0.0005, burst_s=0.0033,
    ),
    Card(
        "USB-6001", 8, (10.0,), most_input_hz=20e3, most_output_hz=5e3, timebase_hz=80e6,
        shares=(), input_fifo=2047, output_fifo=2047,
        call_s=0.0006, burst_s=0.0077, counter_output=False, replays_a_pulse=False,
    ),
    Card(
        "USB-6008", 8, _RANGES_6008_V, most_input_hz=10e3, most_output_hz=0, timebase_hz=24e6,
        shares=(), input_fifo=256, output_fifo=0,
        call_s=0.0006, burst_s=0.0077, counter_output=False, output_range_v=(0.0, 5.0),
    ),
)  # fmt: skip
CARDS = {card.name: card for card in _PROFILES}
