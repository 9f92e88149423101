"""Backyard Brains SpikerBoxes. Their samples are converter counts: no calibration is published."""

import re

import numpy as np
import serial

from drivers.base import Channel
from drivers.errors import InputError
from drivers.serial_amps.source import Device, listen
from dsp.compiled import Floats, Indices

BAUD = 222_222
_OPEN, _CLOSE = b"\xff\xff\x01\x01\x80\xff", b"\xff\xff\x01\x01\x81\xff"
_LONGEST_MESSAGE = 128
_MESSAGE = re.compile(re.escape(_OPEN) + b"[ -~\r\n]{0,%d}" % _LONGEST_MESSAGE + re.escape(_CLOSE))
_UNFINISHED = re.compile(
    re.escape(_OPEN) + b".{0,%d}\\Z|\xff(\xff(\x01(\x01\x80?)?)?)?\\Z" % (_LONGEST_MESSAGE + 5),
    re.DOTALL,
)

# Type: bits, and the rate for each number of channels.
_PRO = {1: 10_000.0, 2: 10_000.0, 3: 5000.0, 4: 5000.0}
_TYPES: dict[str, tuple[int, dict[int, float]]] = {
    "PLANTSS": (10, {1: 10_000.0}),
    "HBLEOSB": (10, {1: 10_000.0}),
    "HHIBOX": (10, {1: 10_000.0}),
    "MUSCLESS": (10, {count: 10_000.0 / count for count in range(1, 7)}),
    "MSBPCDC": (10, _PRO),
    "NSBPCDC": (10, _PRO),
    "NRNSBPRO": (14, {}),  # the guide says 10 kHz and the maker's own program 20 kHz
    "HUMANSB": (14, dict.fromkeys((2, 3, 4), 5000.0)),
    "UNIBOX": (14, {2: 42_661.5}),
}


class SpikerBoxParser:
    """Only a frame's first byte has its top bit set, so a frame counts if the next one begins in
    the right place. Frames that vanish whole leave no sign."""

    def __init__(self, channels: int, bits: int) -> None:
        self._size, self._bits = 2 * channels, bits
        self._raw = self._rest = b""
        self._next, self._skipped = 0, 0

    def feed(self, data: bytes) -> tuple[Indices, Floats]:
        raw = _MESSAGE.sub(b"", self._raw + data)
        unfinished = _UNFINISHED.search(raw, max(0, len(raw) - _LONGEST_MESSAGE - 12))
        cut = unfinished.start() if unfinished else len(raw)
        self._raw, stream = raw[cut:], np.frombuffer(self._rest + raw[:cut], np.uint8)

        marks = np.flatnonzero(stream & 0x80)
        starts = marks[:-1][np.diff(marks) == self._size]
        frames = stream[starts[:, None] + np.arange(self._size)].astype(np.int64)
        values = 128 * (frames[:, ::2] & 0x7F) + frames[:, 1::2]
        possible = (values < 1 << self._bits).all(axis=1)
        starts, values = starts[possible], values[possible]

        # Bytes that made no frame stand for the frames that they would have been: one at least.
        skipped = np.diff(starts, prepend=-self._size - self._skipped) - self._size
        lost = np.where(skipped > 0, np.maximum(1, np.round(skipped / self._size)), 0)
        indices = self._next + np.cumsum(1 + lost.astype(np.int64)) - 1
        end = int(starts[-1]) + self._size if len(starts) else 0
        keep_from = max(end, len(stream) - self._size)
        self._skipped = keep_from - end + (0 if len(starts) else self._skipped)
        self._next = int(indices[-1]) + 1 if len(starts) else self._next
        self._rest = stream[keep_from:].tobytes()
        return indices, values - float(1 << self._bits - 1)


def greet(port: serial.Serial, rate_hz: float | None, channels: int | None) -> Device:
    kind = None
    for _ in range(6):  # some boards restart when the port opens, and miss the first questions
        port.write(b"b:;\n")
        asked = re.compile(rb"HWT:\s*(\w+);")
        if kind := asked.search(listen(port, 0.6, asked.search)):
            break
    if not kind:
        raise InputError(
            f"No SpikerBox answers on {port.port}. Check the port; some need serial.baud = 500000."
        )
    name = kind[1].decode()
    if name not in _TYPES:
        raise InputError(
            f"The SpikerBox type {name} is unknown. Use its maker's program with LSL, or a file."
        )
    bits, rates = _TYPES[name]
    if name == "MUSCLESS":
        port.write(b"c:%d;\n" % (channels or 1))
    pro = name in ("MSBPCDC", "NSBPCDC", "NRNSBPRO")
    port.write(b"start:;\n" * pro)
    listen(port, 0.2, lambda _: False)

    heard = _MESSAGE.sub(b"", listen(port, 1.0, lambda heard: len(heard) > 500))
    sizes = np.diff(np.flatnonzero(np.frombuffer(heard, np.uint8) & 0x80))
    count = int(np.bincount(sizes).argmax()) // 2 if len(sizes) > 10 else 0
    if not count or channels not in (None, count):
        raise InputError(
            f"The SpikerBox on {port.port} sends {count} channel(s). Check it, and serial.channels."
        )
    if not (rate_hz := rate_hz or rates.get(count)):
        raise InputError(
            f"The rate of a {name} with {count} channel(s) is not certain. Give it with --rate."
        )
    limits = (-float(1 << bits - 1), float(1 << bits - 1) - 1)
    found = tuple(Channel(f"ch{k + 1}", "counts", limits) for k in range(count))
    return Device(rate_hz, found, SpikerBoxParser(count, bits), stop=b"h:;\n" * pro)
