"""Lab Streaming Layer: an inlet as a live source, and outlets."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pylsl

from drivers.base import PATIENCE_S, Block, Channel, StreamInfo
from drivers.errors import InputError, suggestion
from drivers.outputs.base import Pulse
from drivers.pending import Pending
from dsp.compiled import Floats

_FIND_S, _LOOK_S = 3.0, 1.0
_LEARNING_S, _JITTERY_S = 1.0, 0.25


def streams() -> list[tuple[str, str]]:
    """A source for each stream on the network, and what it is."""
    return [
        (
            f"lsl:{s.name()}",
            f"{s.channel_count()} channels at {s.nominal_srate():g} Hz, on {s.hostname()}",
        )
        for s in pylsl.resolve_streams(_LOOK_S)
    ]


class StampGaps:
    """Finds lost samples from time stamps. Where those jitter, only a long gap is believed."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._last_s, self._seen, self._jitter_s = rate_hz, math.nan, 0, 0.0

    def lost(self, stamps_s: Floats) -> np.ndarray:
        """How many samples are missing before each."""
        extra_s = np.nan_to_num(np.diff(stamps_s, prepend=self._last_s) - 1 / self._rate_hz)
        self._last_s = stamps_s[-1]
        # A loss never makes a step shorter, so short steps measure the jitter.
        self._jitter_s = max(self._jitter_s, -float(extra_s.min()))
        exact = self._seen > _LEARNING_S * self._rate_hz and self._jitter_s < 0.05 / self._rate_hz
        self._seen += len(stamps_s)
        least_s = (
            0.5 / self._rate_hz if exact else max(_JITTERY_S, 4 * self._jitter_s, 2 / self._rate_hz)
        )
        return np.where(extra_s > least_s, np.round(extra_s * self._rate_hz), 0).astype(np.int64)


class LslInlet:
    def __init__(self, name: str) -> None:
        self._name = name
        if not (found := self._find(_FIND_S)):
            names = [source.removeprefix("lsl:") for source, _ in streams()]
            remedy = (
                suggestion(name, names) if names else "Start its connector, and check the firewall."
            )
            raise InputError(f"There is no LSL stream {name!r}. {remedy}")
        if len(found) > 1:
            raise InputError(
                f"{len(found)} LSL streams are named {name!r}. Rename or stop all but one."
            )
        if not found[0].nominal_srate() or found[0].channel_format() == pylsl.cf_string:
            raise InputError(
                f"The LSL stream {name!r} holds markers, not a signal. Choose another."
            )
        self._inlet: Any = pylsl.StreamInlet(found[0], max_buflen=30, recover=False)
        full = self._inlet.info(_FIND_S)
        count = full.channel_count()
        labels, units = (
            texts or [None] * count
            for texts in (full.get_channel_labels(), full.get_channel_units())
        )
        channels = tuple(Channel(labels[k] or str(k), units[k] or "") for k in range(count))
        self.info = StreamInfo(f"lsl:{name}", full.nominal_srate(), channels, live=True)
        self._gaps, self._pending = StampGaps(self.info.rate_hz), Pending(count)
        self._broken = False

    def read(self, count: int) -> Block:
        alarms: tuple[str, ...] = ()
        if self._inlet is None:
            alarms = self._reconnect()
        elif not self._pending:
            try:
                self._pull(count)
            except pylsl.util.LostError:
                self._inlet, self._broken = None, True
                alarms = (f"The LSL stream {self._name} has gone. Start it again to carry on.",)
        return self._pending.take(count, alarms)

    def close(self) -> None:
        if self._inlet:
            self._inlet.close_stream()
        self._inlet = None

    def _find(self, seconds: float) -> list[Any]:
        return list(pylsl.resolve_byprop("name", self._name, timeout=seconds))

    def _reconnect(self) -> tuple[str, ...]:
        shape = (self.info.rate_hz, len(self.info.channels))
        for found in self._find(_LOOK_S):
            if (found.nominal_srate(), found.channel_count()) == shape:
                self._inlet = pylsl.StreamInlet(found, max_buflen=30, recover=False)
                return (f"The LSL stream {self._name} is back.",)
        return ()

    def _pull(self, count: int) -> None:
        samples, stamps_s = self._inlet.pull_chunk(PATIENCE_S, count, min_samples=1, as_numpy=True)
        if not len(stamps_s):
            return
        lost = self._gaps.lost(np.asarray(stamps_s))
        lost[0], self._broken = max(lost[0], self._broken), False
        self._pending.add(
            self._pending.end - 1 + np.cumsum(1 + lost), np.array(samples, np.float64)
        )


def outlet(name: str, kind: str, channels: Sequence[Channel] = (), rate_hz: float = 0.0) -> Any:
    """Of numbers, or without channels of one text. A rate of zero means irregular."""
    form = "double64" if channels else "string"
    info = pylsl.StreamInfo(name, kind, len(channels) or 1, rate_hz, form, f"brinkwatch-{name}")
    if channels:
        info.set_channel_labels([channel.name for channel in channels])
        info.set_channel_units([channel.unit for channel in channels])
    return pylsl.StreamOutlet(info, max_buffered=30)


def now_s() -> float:
    return float(pylsl.local_clock())


class Markers:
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
