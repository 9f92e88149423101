"""Backyard Brains SpikerBoxes. Their samples are converter counts: no calibration is published."""

import re

import numpy as np
import serial

from drivers.base import Channel
from drivers.clock import Clock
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
_SHIELD = {count: 10_000.0 / count for count in range(1, 7)}
_TYPES: dict[str, tuple[int, dict[int, float]]] = {
    "PLANTSS": (10, {1: 10_000.0}),
    "HBLEOSB": (10, {1: 10_000.0}),
    "HHIBOX": (10, {1: 10_000.0}),
    "NEURONSS": (10, {1: 10_000.0}),
    "MUSCUSB1": (10, {1: 10_000.0}),
    "MUSCLESS": (10, _SHIELD),
    "HEARTSS": (10, _SHIELD),
    "HBSBPRO": (10, {2: 1000.0, 4: 1000.0}),  # with 3 channels, 1 or 3 kHz by expansion board
    "MSBPCDC": (10, _PRO),
    "NSBPCDC": (10, _PRO),
    "NRNSBPRO": (14, {}),  # the guide says 10 kHz and the maker's own program 20 kHz
    "HUMANSB": (14, dict.fromkeys((2, 3, 4), 5000.0)),
    "UNIBOX": (14, {2: 42_661.5}),
}
_SHIELDS = ("MUSCLESS", "HEARTSS")  # these are told how many channels to send
_WAIT_FOR_START = ("MSBPCDC", "NSBPCDC", "NRNSBPRO")
_MOST_BITS = 14  # that a frame has room for
_RATE_MEASURING_S = 2.0


class SpikerBoxParser:
    """Parses a SpikerBox's frames, in which only the first byte has its top bit set.

    A frame counts if the next one begins in the right place. Frames that vanish whole leave no
    sign.
    """

    def __init__(self, channels: int, bits: int, centred: bool = True) -> None:
        self._size, self._bits = 2 * channels, bits
        self.zero_count = float(1 << bits - 1) if centred else 0.0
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
        return indices, values - self.zero_count


def _ask_type(port: serial.Serial) -> str:
    answer = re.compile(rb"HWT:\s*(\w+);")
    for _ in range(6):  # some boards restart when the port opens, and miss the first questions
        port.write(b"b:;\n")
        if kind := answer.search(listen(port, 0.6, answer.search)):
            return kind[1].decode()
    raise InputError(
        f"No SpikerBox answers on {port.port}. Check the port; some need serial.baud = 500000."
    )


def _frame_starts(heard: bytes) -> Indices:
    return np.flatnonzero(np.frombuffer(_MESSAGE.sub(b"", heard), np.uint8) & 0x80)


def _measure_rate_hz(port: serial.Serial) -> float:
    clock = Clock()
    port.reset_input_buffer()
    began_s = clock.now()
    heard = listen(port, _RATE_MEASURING_S, lambda _: False)
    return len(_frame_starts(heard)) / (clock.now() - began_s)


def handshake(port: serial.Serial, rate_hz: float | None, channels: int | None) -> Device:
    """Identify the box and count its channels. One of an unknown type needs `rate_hz`."""
    name = _ask_type(port)
    known = name in _TYPES
    bits, rates = _TYPES.get(name, (_MOST_BITS, {}))
    if name in _SHIELDS:
        port.write(b"c:%d;\n" % (channels or 1))
    start, stop = (b"start:;\n", b"h:;\n") if name in _WAIT_FOR_START or not known else (b"", b"")
    port.write(start)
    listen(port, 0.2, lambda _: False)

    sizes = np.diff(_frame_starts(listen(port, 1.0, lambda heard: len(heard) > 500)))
    count = int(np.bincount(sizes).argmax()) // 2 if len(sizes) > 10 else 0
    if not count or channels not in (None, count):
        raise InputError(
            f"The SpikerBox on {port.port} sends {count} channel(s). Check it, and serial.channels."
        )
    if not (rate_hz := rate_hz or rates.get(count)):
        raise InputError(
            f"The rate of a SpikerBox of type {name} with {count} channel(s) is not known. This "
            f"one sends about {_measure_rate_hz(port):.0f} samples a second. Give the rate from "
            "its data sheet, or else that one, with --rate."
        )
    parser = SpikerBoxParser(count, bits, centred=known)
    limits = (0 - parser.zero_count, (1 << bits) - 1 - parser.zero_count)
    found = tuple(Channel(f"ch{k + 1}", "counts", limits) for k in range(count))
    note = (
        f"The SpikerBox type {name} is not known, and so neither is its range. Its counts are not "
        "centred on zero. For clipping to be seen, give its limits in [[inputs]]: [0, 1023] counts "
        "if it has 10 bits."
    )
    return Device(rate_hz, found, parser, stop=stop, notes=() if known else (note,))
