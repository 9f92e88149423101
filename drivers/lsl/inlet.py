"""An LSL stream as a live source, which marks what it loses and reconnects by itself."""

from typing import Any

import numpy as np
import pylsl

from drivers.base import READ_TIMEOUT_S, Block, StreamInfo
from drivers.clock import DeviceClock
from drivers.errors import InputError
from drivers.lsl.channels import described_channels
from drivers.lsl.finding import find, lasting_id, visible
from drivers.lsl.gaps import StampGaps
from drivers.pending import Pending
from dsp.compiled import Floats

_TIMEOUT_S = 3.0
_NO_ANSWER = (pylsl.util.LostError, pylsl.util.TimeoutError)
_CHUNK_SAMPLES = 1024
_CLOCK_RESET_S = 10.0  # stamps that gain more than this during an absence are from another clock


def _connect(stream: Any) -> Any:
    return pylsl.StreamInlet(stream, max_buflen=30, recover=False)


class LslInlet:
    def __init__(self, name: str) -> None:
        self._name, self._stream = name, find(name)
        rate_hz = self._stream.nominal_srate()
        if not rate_hz or self._stream.channel_format() == pylsl.cf_string:
            raise InputError(
                f"The LSL stream {name!r} holds markers, not a signal. Choose another."
            )
        self._inlet = _connect(self._stream)
        try:
            channels, notes = described_channels(self._inlet.info(_TIMEOUT_S))
        except _NO_ANSWER as error:
            raise InputError(
                f"The LSL stream {name!r} was found, but does not answer. Check that it is still "
                f"running, and the firewall on {self._stream.hostname()}."
            ) from error
        self.info = StreamInfo(f"lsl:{name}", rate_hz, channels, notes=notes, live=True)
        self._gaps, self._pending = StampGaps(rate_hz), Pending(len(channels))
        self._device_clock, self._heard_s = DeviceClock(rate_hz), pylsl.local_clock()
        self._held: list[tuple[Floats, Floats]] = []  # samples, and their stamps
        self._refused: set[str] = set()  # the uid of each namesake that is not ours
        self._stamp_before_drop_s: float | None = None

    def read(self, count: int) -> Block:
        alarms: list[str] = []
        if self._pending:
            return self._pending.take(count, ())
        if self._inlet is None:
            self._reconnect(alarms)
        else:
            try:
                self._pull()
            except pylsl.util.LostError:
                self._disconnect()
                alarms.append(f"The LSL stream {self._name} has gone. Start it again to carry on.")
        return self._pending.take(count, tuple(alarms))

    def close(self) -> None:
        if self._inlet:
            self._inlet.close_stream()
        self._inlet = None

    def _pull(self) -> None:
        samples, stamps_s = self._inlet.pull_chunk(
            READ_TIMEOUT_S / 4 if self._held else READ_TIMEOUT_S,
            _CHUNK_SAMPLES,
            min_samples=1,
            as_numpy=True,
        )
        now_s = pylsl.local_clock()
        if len(stamps_s):
            self._held.append((np.array(samples, np.float64), np.array(stamps_s)))
            self._heard_s = now_s
        if self._held and not self._gaps.should_wait(self._held_stamps_s(), now_s):
            self._release()

    def _held_stamps_s(self) -> Floats:
        return np.concatenate([stamps_s for _, stamps_s in self._held])

    def _release(self) -> None:
        stamps_s = self._held_stamps_s()
        lost = self._gaps.lost(stamps_s)
        if self._stamp_before_drop_s is not None:
            lost[0] = self._absence(stamps_s[0] - self._stamp_before_drop_s, len(stamps_s))
        samples = np.concatenate([samples for samples, _ in self._held])
        self._pending.add(self._pending.end - 1 + np.cumsum(1 + lost), samples)
        self._device_clock.arrived(self._heard_s, self._pending.end, len(samples))
        self._held, self._stamp_before_drop_s = [], None

    def _absence(self, step_s: float, arrived: int) -> int:
        """Count the samples lost in a drop. A restarted sender may begin its stamps anywhere."""
        rate_hz = self.info.rate_hz
        end_by_clock = (self._heard_s - self._device_clock.origin_s) * rate_hz
        by_clock, by_stamps = end_by_clock - arrived - self._pending.end, step_s * rate_hz - 1
        believable = by_clock < by_stamps < by_clock + _CLOCK_RESET_S * rate_hz
        return max(1, round(by_stamps if believable else by_clock))

    def _disconnect(self) -> None:
        if self._held:
            self._release()
        if self._pending.end and self._stamp_before_drop_s is None:
            self._stamp_before_drop_s = self._gaps.last_s
        self._inlet, self._gaps = None, StampGaps(self.info.rate_hz)

    def _reconnect(self, alarms: list[str]) -> None:
        ours = []
        for stream in visible():
            if stream.name() != self._stream.name() or stream.uid() in self._refused:
                continue
            try:
                reason = self._why_not_ours(stream)
            except _NO_ANSWER:
                continue  # it is asked again at the next look
            if reason:
                self._refuse(stream, reason, alarms)
            else:
                ours.append(stream)
        ours = [stream for stream in ours if stream.uid() == self._stream.uid()] or ours
        if len(ours) == 1:
            self._stream, self._inlet = ours[0], _connect(ours[0])
            alarms.append(f"The LSL stream {self._name} is back.")
        else:
            for stream in ours:
                self._refuse(stream, "it cannot be told from another that began with it", alarms)

    def _refuse(self, stream: Any, reason: str, alarms: list[str]) -> None:
        self._refused.add(stream.uid())
        alarms.append(
            f"An LSL stream named {stream.name()} on {stream.hostname()} is not used, because "
            f"{reason}. Start the original again, or begin a new run to use this one."
        )

    def _why_not_ours(self, stream: Any) -> str:
        """Say why a stream is not the one that dropped, or return an empty string if it is.

        Rigs that run the same script share a source_id, so that alone proves nothing.
        """
        ours = self._stream
        if stream.uid() == ours.uid():  # only the connection was broken
            return ""
        if lasting_id(stream) != lasting_id(ours):
            return f"its source_id is {stream.source_id()!r}, not {ours.source_id()!r}"
        if stream.hostname() != ours.hostname():
            return f"the original was on {ours.hostname()}"
        if stream.nominal_srate() != ours.nominal_srate():
            return f"its rate is {stream.nominal_srate():g} Hz, not {ours.nominal_srate():g}"
        inlet = _connect(stream)
        if described_channels(inlet.info(_TIMEOUT_S))[0] != self.info.channels:
            return "its channels differ in their number, labels or units"
        if stream.created_at() + inlet.time_correction(_TIMEOUT_S) < self._heard_s:
            return "it was already running beside the original"
        return ""
