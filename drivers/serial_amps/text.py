"""Lines of numbers, as an Arduino prints them: `1.5,2`, `1.5 2`, or `Vm:1.5<tab>I:2`."""

import re
from collections import Counter

import numpy as np
import serial

from drivers.base import Channel
from drivers.errors import InputError
from drivers.serial_amps.source import Device, listen
from dsp.compiled import Floats, Indices

BAUD = 115_200
_LONGEST_LINE = 4096
_FIELD = re.compile(
    rb"(?:([A-Za-z]\w{0,31}) ?: ?)?([-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|nan|inf|ovf))"
    rb"(?:[ \t]*[,;][ \t]*|[ \t]+|$)",
    re.IGNORECASE,
)


def _fields(line: bytes) -> list[tuple[bytes, bytes]]:
    """Return the label and the number of each field, or nothing if the line holds anything else."""
    fields, at, line = [], 0, line.strip()
    while at < len(line) <= _LONGEST_LINE:
        if not (field := _FIELD.match(line, at)):
            return []
        fields.append((field[1] or b"", field[2].lower().replace(b"ovf", b"nan")))
        at = field.end()
    return fields


class TextParser:
    """Parses a sample from each line. A line that does not fit stands for one lost sample.

    The first line is skipped, since it may be partial.
    """

    def __init__(self, labels: tuple[bytes, ...]) -> None:
        self._labels, self._rest, self._next = labels, b"?", 0

    def feed(self, data: bytes) -> tuple[Indices, Floats]:
        *lines, rest = (self._rest + data).replace(b"\r", b"\n").split(b"\n")
        self._rest = rest if len(rest) <= _LONGEST_LINE else b"?"
        rows = [_fields(line) for line in lines if line.strip()]
        good = [k for k, row in enumerate(rows) if tuple(label for label, _ in row) == self._labels]
        values = np.array([[float(number) for _, number in rows[k]] for k in good])
        first, self._next = self._next, self._next + len(rows)
        return first + np.array(good, np.int64), values.reshape(-1, len(self._labels))


def handshake(port: serial.Serial, rate_hz: float | None) -> Device:
    if not rate_hz:
        raise InputError("Lines of text do not state their sampling rate. Give it with --rate HZ.")
    # Some boards restart for two seconds when the port opens.
    heard = listen(port, 4.0 + 8 / rate_hz, lambda heard: max(map(heard.count, (b"\n", b"\r"))) > 7)
    shapes = Counter(
        tuple(label for label, _ in _fields(line)) for line in heard.splitlines()[1:-1]
    )
    del shapes[()]
    if not shapes:
        what = f"sends no lines of numbers (it began {heard[:24]!r})" if heard else "is silent"
        raise InputError(
            f"{port.port} {what}. Check the device, and serial.baud (now {port.baudrate})."
        )
    labels = shapes.most_common(1)[0][0]
    channels = tuple(Channel(label.decode() or str(k), "") for k, label in enumerate(labels))
    return Device(rate_hz, channels, TextParser(labels))
