"""A serial amplifier as a live source, which marks what it loses and reconnects by itself."""

import errno
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import serial

from drivers.base import READ_TIMEOUT_S, Block, Channel, StreamInfo
from drivers.clock import ArrivalGaps, Clock
from drivers.errors import InputError
from drivers.pending import Pending
from dsp.compiled import Floats, Indices

if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    PORT_ERRORS = (OSError, termios.error)

_RETRY_S = 0.5


class Parser(Protocol):
    def feed(self, data: bytes) -> tuple[Indices, Floats]:
        """Return the index and the values of each sample that these bytes complete.

        Indices only ever rise. Empty `data` means that the line has gone quiet.
        """


@dataclass(frozen=True)
class Device:
    """What a handshake found. The device's numbering repeats after `counter_period` samples."""

    rate_hz: float
    channels: tuple[Channel, ...]
    parser: Parser
    start: bytes = b""
    stop: bytes = b""
    counter_period: int = 1
    notes: tuple[str, ...] = ()


Handshake = Callable[[serial.Serial], Device]


def listen(port: serial.Serial, seconds: float, enough: Callable[[bytes], object]) -> bytes:
    """Read from the port until what has arrived is `enough`, or for `seconds` at most."""
    clock, heard = Clock(), b""
    deadline_s = clock.now() + seconds
    while not enough(heard) and clock.now() < deadline_s:
        heard += port.read(max(1, port.in_waiting))
    return heard


def open_port(name: str, baud: int) -> serial.Serial:
    try:
        port = serial.Serial(name, baud, timeout=READ_TIMEOUT_S, write_timeout=1.0, exclusive=True)
    except (*PORT_ERRORS, ValueError) as error:
        code, words = getattr(error, "errno", None), str(error)
        if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in words:  # Windows: "denied"
            problem = "is busy. Close the program that is using it"
        elif code == errno.EACCES:
            problem = "may not be opened by this user. Join the group that owns it, often dialout"
        elif code == errno.ENOENT or "FileNotFoundError" in words:
            problem = "does not exist. Plug the device in, and see `brinkwatch devices`"
        else:
            problem = f"cannot be opened ({words}). Check the port and serial.baud"
        raise InputError(f"The port {name} {problem}.") from error
    if sys.platform == "win32":
        port.set_buffer_size(rx_size=1 << 20)  # the default holds only 0.2 s of a fast amplifier
    return port


class SerialSource:
    def __init__(
        self, name: str, port: str, baud: int, handshake: Handshake, clock: Clock | None = None
    ) -> None:
        self._name, self._baud, self._handshake = port, baud, handshake
        self._clock = clock or Clock()
        self._port: serial.Serial | None = None
        self._device = device = self._connect()
        self.info = StreamInfo(name, device.rate_hz, device.channels, notes=device.notes, live=True)
        self._arrivals = ArrivalGaps(device.rate_hz, device.counter_period)
        self._held: list[tuple[Indices, Floats]] = []
        self._pending = Pending(len(device.channels))
        self._offset: int | None = None  # from the parser's numbering to the stream's
        self._started, self._retry_s = False, 0.0

    def read(self, count: int) -> Block:
        alarms: list[str] = []
        if not self._pending:
            try:
                self._receive(alarms)
            except PORT_ERRORS:
                self._stop_holding()
                self._disconnect()
                alarms.append(f"{self._name} was disconnected. Plug it in again to carry on.")
        return self._pending.take(count, (*alarms, *self._arrivals.take_alarms()))

    def close(self) -> None:
        try:
            if self._port and self._started:
                self._port.write(self._device.stop)
        except PORT_ERRORS:
            pass  # unplugged, so there is nothing left to stop
        finally:
            self._disconnect()

    def _connect(self) -> Device:
        self._port = open_port(self._name, self._baud)
        try:
            return self._handshake(self._port)
        except PORT_ERRORS as error:
            self._disconnect()
            raise InputError(
                f"{self._name} failed while being set up ({error}). Plug it in again."
            ) from error
        except BaseException:
            self._disconnect()
            raise

    def _disconnect(self) -> None:
        port, self._port, self._started = self._port, None, False
        if port:
            port.close()

    def _reconnect(self, alarms: list[str]) -> None:
        self._clock.sleep(READ_TIMEOUT_S)
        if self._clock.now() < self._retry_s:
            return
        self._retry_s = self._clock.now() + _RETRY_S
        try:
            device = self._connect()
        except InputError:
            return  # still away, as the first alarm said
        if (device.rate_hz, device.channels) != (self.info.rate_hz, self.info.channels):
            raise RuntimeError(f"a different device is now on {self._name}; start again to use it")
        self._device, self._offset = device, None
        alarms.append(f"{self._name} is connected again.")

    def _receive(self, alarms: list[str]) -> None:
        if (port := self._port) is None:
            self._reconnect(alarms)
            return
        if not self._started:
            port.reset_input_buffer()  # what came during warm-up would seem to be late
            port.write(self._device.start)
            self._started = True
        data = port.read(max(1, port.in_waiting))
        indices, samples = self._device.parser.feed(data + port.read(port.in_waiting))
        now_s = self._clock.now()
        if not len(indices):
            if self._arrivals.silent(now_s):
                self._stop_holding()
            return
        if self._offset is None:
            by_clock = self._arrivals.expected_end(now_s) - int(indices[-1]) - 1
            earliest = self._pending.end + 1 if self._pending.end else 0  # a reconnect is a gap
            self._offset = max(by_clock, earliest - int(indices[0]))
        self._held.append((indices, samples))
        missing = self._arrivals.arrived(now_s, self._offset + int(indices[-1]) + 1)
        if missing is not None:
            self._release(missing)
        if missing:
            alarms.append(
                f"Samples from {self._name} were lost, and the gap was timed by the computer's "
                "clock. Check the cable, and that the device never pauses its sampling."
            )

    def _stop_holding(self) -> None:
        self._arrivals.end_hold()
        self._release(0)

    def _release(self, missing: int) -> None:
        """Pass the held samples on, with `missing` more at their widest gap, else before them."""
        if not self._held or self._offset is None:
            return
        indices = self._offset + np.concatenate([part for part, _ in self._held])
        samples = np.concatenate([part for _, part in self._held])
        indices[np.argmax(np.diff(indices, prepend=self._pending.end - 1)) :] += missing
        self._held, self._offset = [], self._offset + missing
        self._pending.add(indices, samples)
