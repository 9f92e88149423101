"""OpenBCI Cyton, with or without the Daisy."""

import numpy as np
import serial

from drivers.base import Channel
from drivers.errors import InputError
from drivers.serial_amps.source import Device, listen
from dsp.compiled import Floats, Indices

BAUD = 115_200
GAINS = (1, 2, 4, 6, 8, 12, 24)
_FRAME, _HEADER, _FULL_SCALE = 33, 0xA0, 2**23 - 1
_CHANNEL_LETTERS = "12345678QWERTYUI"


class CytonParser:
    """Parses the Cyton's frames, which have no checksum, and can hold any byte in their payload.

    So a frame counts only with its header and footer in place, a counter that follows on from the
    last frame or leads on to the next, and the next frame beginning right after it. That makes
    each sample one frame late.
    """

    def __init__(self, daisy: bool = False, gain: int = 24) -> None:
        self._daisy, self._uv_per_count = daisy, 4.5e6 / gain / _FULL_SCALE
        self.nominal_hz, count = (125.0, 16) if daisy else (250.0, 8)
        rail = _FULL_SCALE * self._uv_per_count
        self.channels = tuple(Channel(f"ch{k + 1}", "uV", (-rail, rail)) for k in range(count))
        self._rest = b""
        self._in_step = False
        self._number = -1  # of the last frame: its counter, unwrapped
        self._half: tuple[Indices, Floats] = (np.empty(0, np.int64), np.empty((0, 8)))

    def feed(self, data: bytes) -> tuple[Indices, Floats]:
        frames = self._frames(np.frombuffer(self._rest + data, np.uint8), quiet=not data)
        counters: Indices = frames[:, 1].astype(np.int64)
        steps = np.mod(np.diff(counters, prepend=self._number) - 1, 256) + 1
        numbers = self._number + np.cumsum(steps)
        self._number = int(numbers[-1]) if len(numbers) else self._number
        parts = frames[:, 2:26].reshape(-1, 8, 3).astype(np.int32)
        counts = (parts[..., 0] << 24 | parts[..., 1] << 16 | parts[..., 2] << 8) >> 8
        values_uv = counts * self._uv_per_count
        return self._paired(numbers, values_uv) if self._daisy else (numbers, values_uv)

    def _frames(self, data: np.ndarray, quiet: bool) -> np.ndarray:
        starts = np.flatnonzero(data[: max(0, len(data) - _FRAME + 1)] == _HEADER)
        starts = starts[data[starts + _FRAME - 1] >> 4 == 0xC]
        counters, after = data[starts + 1].astype(int), np.append(data, [-1, -1])
        counts_on = (after[starts + _FRAME] == _HEADER) & (
            after[starts + _FRAME + 1] == (counters + 1) % 256
        )
        following = np.minimum(np.searchsorted(starts, starts + _FRAME), max(0, len(starts) - 1))
        framed = starts[following] == starts + _FRAME
        leads = counts_on & framed
        # Before a jump in the counter, the frames after it must agree: a steady payload can
        # repeat a header and a footer, but does not count.
        closed = counts_on | (framed & leads[following]) | (quiet & (starts + _FRAME == len(data)))
        follows = np.zeros(len(starts), bool)
        follows[following[leads]] = True
        if self._in_step:
            follows |= (starts == 0) & (counters == (self._number + 1) % 256)

        kept, end = [], 0
        for start in starts[closed & (leads | follows)].tolist():
            if start >= end:  # else it is a frame-like pattern inside the last frame
                kept.append(start)
                end = start + _FRAME
        keep_from = max(end, len(data) - 3 * _FRAME)
        self._in_step = (self._in_step or bool(kept)) and keep_from == end
        self._rest = data[keep_from:].tobytes()
        return data[np.array(kept, int)[:, None] + np.arange(_FRAME)]

    def _paired(self, numbers: Indices, values: Floats) -> tuple[Indices, Floats]:
        """Join each odd frame, with channels 1 to 8, to the even one after it, with 9 to 16."""
        numbers, values = np.append(self._half[0], numbers), np.concatenate([self._half[1], values])
        self._half = numbers[-1:], values[-1:]
        firsts = np.flatnonzero((numbers[:-1] % 2 == 1) & (np.diff(numbers) == 1))
        return numbers[firsts] // 2, np.hstack([values[firsts], values[firsts + 1]])


def _ask(port: serial.Serial, command: str, expected: bytes) -> bytes:
    port.write(command.encode())
    reply = listen(
        port, 4.0, lambda heard: b"$$$" in heard and (expected in heard or b"Failure" in heard)
    )
    if b"Failure" in reply:
        raise InputError(
            f"The dongle on {port.port} cannot reach the Cyton. Switch the board to PC, and check "
            "its battery."
        )
    if expected not in reply:
        raise InputError(
            f"No Cyton answers on {port.port}. Check the port, and that the dongle's switch is at "
            "GPIO 6."
        )
    return reply


def handshake(port: serial.Serial, gain: int, rate_hz: float | None) -> Device:
    """Set the board up. A measured `rate_hz` replaces the nominal rate if it is within 2%."""
    port.write(b"s")  # opening the port does not reset the board, which may be streaming
    listen(port, 0.1, lambda _: False)
    daisy = b"On Daisy" in _ask(port, "v", b"OpenBCI")
    if daisy:
        _ask(port, "C", b"16$$$")
    _ask(port, "d", b"default")
    parser = CytonParser(daisy, gain)
    for letter in _CHANNEL_LETTERS[: len(parser.channels)] if gain != 24 else "":
        _ask(port, f"x{letter}0{GAINS.index(gain)}0110X", b"$$$")
    if not (rate_hz and abs(rate_hz / parser.nominal_hz - 1) < 0.02):
        rate_hz = parser.nominal_hz
    return Device(rate_hz, parser.channels, parser, b"b", b"s", 128 if daisy else 256)
