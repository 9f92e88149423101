"""A thread that does someone's writing, so that a stalled disk or terminal holds nobody up."""

import queue
import threading
import time
from collections.abc import Callable

_GATHER_S = 0.02  # so that the writer does not compete with the triggers for every block

_Job = tuple[Callable[[], object], int, float]  # with its size in bytes, and when it was queued


class BackgroundWriter:
    """Does each job in turn. After one fails, it calls `failed` with the cause and does no more.

    `release` is called on the same thread at the end, however that comes.
    """

    def __init__(
        self, name: str, failed: Callable[[str], None], release: Callable[[], object] = list
    ) -> None:
        self._failed, self._release = failed, release
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._queued_bytes = self._written_bytes = 0
        self._oldest_s: float | None = None
        self._taking = True
        # A daemon, so that the user can give up on a disk that never answers.
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self._thread.start()

    @property
    def waiting_bytes(self) -> int:
        return self._queued_bytes - self._written_bytes

    @property
    def behind_s(self) -> float:
        """How long the job in hand has waited."""
        oldest_s = self._oldest_s
        return 0.0 if oldest_s is None else time.monotonic() - oldest_s

    def put(self, job: Callable[[], object], size_bytes: int = 0) -> None:
        """Never waits, and may be called from a signal handler. Only one thread may give sizes."""
        if self._taking:
            if size_bytes:
                self._queued_bytes += size_bytes
            self._jobs.put((job, size_bytes, time.monotonic()))

    def finish(self) -> None:
        """Take no more jobs."""
        self._taking = False
        self._jobs.put(None)

    def wait(self, timeout_s: float | None = None) -> bool:
        """After `finish`: whether everything has been written, or has failed."""
        self._thread.join(timeout_s)
        return not self._thread.is_alive()

    def _work(self) -> None:
        try:
            try:
                while self._write_waiting():
                    time.sleep(_GATHER_S)
            finally:
                self._taking, self._oldest_s = False, self._oldest_s or time.monotonic()
                self._release()
        except Exception as error:  # noqa: BLE001 - whatever it is, the user must hear of it
            self._failed(getattr(error, "strerror", None) or repr(error))
        finally:
            self._oldest_s = None

    def _write_waiting(self) -> bool:
        """Return whether more may come."""
        for _ in range(max(1, self._jobs.qsize())):
            if (item := self._jobs.get()) is None:
                return False
            job, size_bytes, self._oldest_s = item
            job()
            self._written_bytes += size_bytes
            self._oldest_s = None
        return True
