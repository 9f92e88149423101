"""Feeds the serial parsers damaged streams and noise. The argument is the number of rounds."""

import pickle
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from drivers.serial_amps.cyton import CytonParser
from drivers.serial_amps.spikerbox import SpikerBoxParser
from drivers.serial_amps.text import TextParser

MOST_STATE_BYTES = 6000
# Each parser, and the pieces that mean something to it.
TARGETS: dict[str, tuple[Callable[[], Any], list[bytes]]] = {
    "cyton": (CytonParser, [b"\xa0", b"\xc0", b"\xa0\xc0" * 40]),
    "daisy": (lambda: CytonParser(daisy=True), [b"\xa0", b"\xc5"]),
    "spikerbox": (
        lambda: SpikerBoxParser(2, 10),
        [
            b"\xff\xff\x01\x01\x80\xff",
            b"\xff\xff\x01\x01\x81\xff",
            b"\x81\x05\x02\x07",
            b"\xff",
            b"A;",
        ],
    ),
    "text": (
        lambda: TextParser((b"", b"")),
        [b"1,2\n", b"\r", b" ", b"1" * 60, b"e", b"-", b".", b"a:", b"nan", b"1e999 ovf\n", b","],
    ),
}


def fuzz(name: str, seed: int) -> int:
    """Raise on a broken promise. Return the number of bytes fed."""
    random, (make, pieces) = np.random.default_rng(seed), TARGETS[name]
    parser, last, fed = make(), -1, 0
    for _ in range(30):
        first = int(random.integers(256))
        frames = b"".join(
            bytes([0xA0, (first + k) % 256]) + random.bytes(30) + b"\xc0" for k in range(5)
        )
        choices = [*pieces, frames, random.bytes(int(random.integers(40)))]
        weights = random.dirichlet(np.full(len(choices), 0.3))
        data = b"".join(
            choices[k] for k in random.choice(len(choices), random.integers(300), p=weights)
        )
        data = data[: random.integers(len(data) + 1)]
        indices, samples = parser.feed(data)
        assert len(indices) == len(samples) <= len(data) + 200
        assert (np.diff(indices, prepend=last) > 0).all()
        assert len(pickle.dumps(parser)) < MOST_STATE_BYTES
        last, fed = indices[-1] if len(indices) else last, fed + len(data)
    return fed


if __name__ == "__main__":
    rounds = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    for target in TARGETS:
        print(
            f"{target}: survived {sum(fuzz(target, seed) for seed in range(rounds)) / 1e6:.0f} MB"
        )
