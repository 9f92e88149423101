"""Keeps account of the current command, from when it is written to when it has been played."""

import threading

import numpy as np

from dsp.compiled import Floats


class Playback:
    """A sample is first queued, then due, then sent to the card, and at last played.

    For each input sample that is read, one queued sample becomes due, or else a zero. So the
    output stays one lead ahead of the reader. Any thread may call `queue` and `drop_queued`.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()  # a signal handler may interrupt the thread that holds it
        self._accepting = True
        self._queued: Floats = np.empty(0)
        self._due: list[Floats] = []
        self._sent: Floats = np.empty(0)
        self._sent_from = 0
        self._last_played_pa = self._held_pa = 0.0
        self._zero_from: int | None = None

    @property
    def sent_until(self) -> int:
        """The index at which the card runs out of samples."""
        return self._sent_from + len(self._sent)

    def queue(self, current_pa: Floats) -> None:
        with self._lock:
            if self._accepting:
                self._queued = np.concatenate([self._queued, current_pa])

    def drop_queued(self) -> int:
        with self._lock:
            dropped, self._queued = self._queued, self._queued[:0]
        return len(dropped)

    def start(self, index: int, lead: int) -> None:
        """The card begins to play `lead` zeros at `index`."""
        self._sent, self._sent_from, self._last_played_pa = np.zeros(lead), index, 0.0

    def accept(self) -> None:
        """Let `queue` take samples again, which it has discarded since `stop`."""
        self._accepting = True

    def advance(self, count: int) -> None:
        """The reader has taken `count` samples."""
        with self._lock:
            taken, self._queued = self._queued[:count], self._queued[count:]
        self._due += [taken, np.zeros(count - len(taken))]

    def take_due(self) -> Floats:
        due, self._due = self._due, []
        return np.concatenate(due) if due else np.empty(0)

    def sent(self, current_pa: Floats) -> None:
        self._sent = np.concatenate([self._sent, current_pa])

    def stop(self, index: int) -> int:
        """The card holds its value from `index`, or from where it ran out. Return which."""
        with self._lock:
            self._accepting, self._queued = False, np.empty(0)
        self._due, self._sent = [], self._sent[: max(0, index - self._sent_from)]
        self._held_pa = float(self._sent[-1]) if len(self._sent) else self._last_played_pa
        self._zero_from = None
        return self.sent_until

    def zeroed(self, index: int) -> None:
        self._zero_from = index

    def played(self, first: int, count: int) -> Floats:
        """Return the current at `count` samples from index `first`, which must never decrease."""
        current_pa = np.full(count, self._held_pa)
        if self._zero_from is not None:
            current_pa[max(0, self._zero_from - first) :] = 0.0
        sent = self._sent[first - self._sent_from :]
        current_pa[: len(sent)] = sent[:count]
        self._sent, self._sent_from = sent[count:], first + count
        self._last_played_pa = float(current_pa[-1])
        return current_pa
