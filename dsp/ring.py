"""A multi-channel ring buffer addressed by absolute sample index.

One writer and any number of readers share it without a lock, across processes if it is laid
over shared memory. The writer announces how far it is about to write before it touches a
sample. A reader copies first and checks that announcement afterwards, and discards whatever
the writer may have reached in the meantime.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import DTypeLike

from dsp.compiled import Floats, kernel

_FIRST, _END, _CLAIMED, _EPOCH = range(4)
_HEADER_BYTES = 64


@intrinsic
def _fence_instruction(_typing_context: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        builder.fence("seq_cst")
        return context.get_dummy_value()

    return types.none(), emit


@kernel
def _fence() -> None:
    """Keep the processor from reordering the header and the samples, as ARM would."""
    _fence_instruction()


class Overtaken(LookupError):
    """The samples asked for have been overwritten."""


@dataclass(frozen=True)
class Reading:
    """Samples from index `start`, with the count of those `lost` just before them."""

    start: int
    samples: Floats
    lost: int = 0
    rewound: bool = False


class Ring:
    """The latest `capacity` samples of a stream.

    `buffer` is zeroed memory of `Ring.size_bytes(...)`, or the memory of a ring in use.
    """

    def __init__(
        self, capacity: int, channels: int, dtype: DTypeLike = np.float64, buffer: Any = None
    ) -> None:
        if capacity < 1 or channels < 1:
            raise ValueError("a ring needs at least one sample and one channel")
        if buffer is None:
            buffer = np.zeros(self.size_bytes(capacity, channels, dtype), np.uint8)
        self.capacity = capacity
        self._header = np.ndarray(4, np.int64, buffer)
        self._data: Floats = np.ndarray((capacity, channels), dtype, buffer, _HEADER_BYTES)
        _fence()  # compile now rather than on the first block

    @staticmethod
    def size_bytes(capacity: int, channels: int, dtype: DTypeLike = np.float64) -> int:
        return _HEADER_BYTES + capacity * channels * np.dtype(dtype).itemsize

    @property
    def end(self) -> int:
        """The index after the newest sample."""
        return int(self._header[_END])

    def write(self, start: int, samples: Floats, *, afresh: bool = False) -> None:
        """Store (samples, channels) from index `start`.

        Skipped indices read as NaN. `afresh`, or a `start` before the end, empties the ring first.
        """
        if samples.shape[1:] != self._data.shape[1:]:
            raise ValueError(f"expected {self._data.shape[1]} channels, got shape {samples.shape}")
        if afresh or start < self.end or self._header[_EPOCH] == 0:
            self._begin_at(start)
        stop = start + len(samples)
        self._header[_CLAIMED] = stop
        _fence()
        oldest = stop - self.capacity
        for slots, _ in self._spans(max(self.end, oldest), start):
            self._data[slots] = np.nan
        kept = samples[max(0, oldest - start) :]
        for slots, rows in self._spans(stop - len(kept), stop):
            self._data[slots] = kept[rows]
        _fence()
        self._header[_END] = stop

    def read(self, start: int, stop: int) -> Floats:
        """Copy exactly the samples in [start, stop), or raise."""
        epoch = int(self._header[_EPOCH])
        _fence()
        if stop > self.end:
            raise IndexError(f"sample {stop - 1} has not been written yet")
        reading = self._copy(start, stop, epoch)
        if reading is None or reading.start != start:
            raise Overtaken(f"sample {start} is no longer in the ring")
        return reading.samples

    def _begin_at(self, start: int) -> None:
        self._header[_EPOCH] += 1  # odd while the header is inconsistent
        _fence()
        self._header[[_FIRST, _END, _CLAIMED]] = start
        _fence()
        self._header[_EPOCH] += 1

    def _spans(self, start: int, stop: int) -> list[tuple[slice, slice]]:
        """Where [start, stop) lies in the ring, and in an array that begins at `start`."""
        count, slot = stop - start, start % self.capacity
        if count <= 0:
            return []
        head = min(count, self.capacity - slot)
        spans = [(slice(slot, slot + head), slice(0, head))]
        if head < count:
            spans.append((slice(0, count - head), slice(head, count)))
        return spans

    def _copy(self, start: int, stop: int, epoch: int) -> Reading | None:
        """What is intact of [start, stop); None if the ring was emptied since `epoch`."""
        first = min(stop, max(start, stop - self.capacity, int(self._header[_FIRST])))
        samples = np.empty((stop - first, self._data.shape[1]), self._data.dtype)
        _fence()
        for slots, rows in self._spans(first, stop):
            samples[rows] = self._data[slots]
        _fence()
        intact = min(stop, max(first, int(self._header[_CLAIMED]) - self.capacity))
        _fence()
        if epoch % 2 or epoch != self._header[_EPOCH]:
            return None
        return Reading(intact, samples[intact - first :], intact - start)


class RingReader:
    """Follows a ring from its first sample, at its own pace."""

    def __init__(self, ring: Ring) -> None:
        self._ring = ring
        self._epoch = 0
        self._position = 0

    def read(self) -> Reading:
        """Everything written since the last call, with a count of what was overwritten first."""
        ring = self._ring
        epoch = int(ring._header[_EPOCH])
        _fence()
        start = self._position if epoch == self._epoch else int(ring._header[_FIRST])
        stop = ring.end
        reading = ring._copy(start, stop, epoch)
        if reading is None:
            return Reading(self._position, ring._data[:0].copy())
        rewound = self._epoch not in (0, epoch)
        self._epoch, self._position = epoch, stop
        return Reading(reading.start, reading.samples, reading.lost, rewound)
