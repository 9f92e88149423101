"""Streams that this program sends."""

from collections.abc import Sequence
from typing import Any

import pylsl

from drivers.base import Channel
from drivers.outputs.base import Pulse


def outlet(name: str, kind: str, channels: Sequence[Channel] = (), rate_hz: float = 0.0) -> Any:
    """Open an outlet of numbers, or of text if no channels are given. A zero rate is irregular."""
    form = "double64" if channels else "string"
    info = pylsl.StreamInfo(name, kind, len(channels) or 1, rate_hz, form, f"brinkwatch-{name}")
    if channels:
        info.set_channel_labels([channel.name for channel in channels])
        info.set_channel_units([channel.unit for channel in channels])
    return pylsl.StreamOutlet(info, max_buffered=30)


def now_s() -> float:
    return float(pylsl.local_clock())


class MarkerOutlet:
    """An output whose pulses are text markers: the name of the rule that fired."""

    unit = fault = ""

    def __init__(self, name: str) -> None:
        self._outlet = outlet(name, "Markers")

    def fire(self, pulse: Pulse) -> None:
        self._outlet.push_sample([pulse.label])

    def idle(self) -> None:
        """A marker has no length."""

    def close(self) -> None:
        self._outlet = None
