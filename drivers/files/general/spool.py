"""Keeps rows that had to be computed, in bounded memory."""

import tempfile
import weakref
from collections.abc import Callable

import numpy as np

from drivers.errors import explaining
from dsp.compiled import Floats

_IN_MEMORY_BYTES = 32 << 20


class Spool:
    """A table that grows by rows. A large one moves to a temporary file, which goes with it."""

    def __init__(self, width: int) -> None:
        self.width, self.rows = width, 0
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, rows: Floats) -> None:
        remedy = "Free some space, or set TMPDIR to a folder with more."
        with explaining(f"Cannot write to {tempfile.gettempdir()}", remedy):
            self._file.seek(8 * self.width * self.rows)
            self._file.write(np.asarray(rows, np.float64).tobytes())
            self._file.flush()
        self.rows += len(rows)

    def read(self, first: int, last: int) -> Floats:
        rows = np.empty((min(last, self.rows) - first, self.width))
        self._file.seek(8 * self.width * first)
        self._file.readinto(rows.reshape(-1).data)
        return rows

    def column(self, place: int) -> Callable[[int, int], Floats]:
        """Make a function that reads one column, with only a few whole rows in memory at once."""
        most = max(1, _IN_MEMORY_BYTES // 64 // self.width)

        def read(first: int, last: int) -> Floats:
            last = min(last, self.rows)
            starts = range(first, last, most)
            return np.concatenate(
                [self.read(k, min(k + most, last))[:, place].copy() for k in starts]
            )

        return read
