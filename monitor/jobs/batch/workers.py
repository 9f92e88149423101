"""Runs tasks in processes on this machine.

A standard pool gives up on all its tasks when one process dies. Here each has one task at a time,
so a crash is charged to the input that caused it, and a new process takes the next.
"""

import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import wait
from typing import Any

from monitor.cores import ONE_BLAS_THREAD, cores
from monitor.jobs.analyze import Progress
from monitor.jobs.batch.task import Outcome, Task, attempt, failed
from monitor.processes import ChildProcess

_MOST_JOBS = 60  # Windows waits on no more pipes at once


def _serve(messages: Any, tasks: Any) -> None:
    with suppress(EOFError, ConnectionError):  # the parent has gone
        while True:
            messages.send(attempt(tasks.recv(), messages.send))


@contextmanager
def _one_thread_each() -> Iterator[None]:
    """BLAS reads these as it loads, so a process must be born with them."""
    before = {name: os.environ[name] for name in ONE_BLAS_THREAD if name in os.environ}
    os.environ.update(ONE_BLAS_THREAD)
    try:
        yield
    finally:
        for name in ONE_BLAS_THREAD:
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """On POSIX a new process inherits this, and so prints no traceback from its imports."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


class _Worker(ChildProcess):
    def __init__(self, task: Task) -> None:
        with _one_thread_each(), _deaf_to_ctrl_c():
            super().__init__(_serve)
        self.alive = True
        self.give(task)

    def give(self, task: Task) -> None:
        self._task, self.share = task, 0.0
        self.send(task)

    def hear(self) -> Outcome | None:
        try:
            message = self.messages.recv()
        except (EOFError, ConnectionError):
            self.alive = False
            return failed(self._task, f"its process died with code {self.exit_code(5)}")
        if isinstance(message, Outcome):
            return message
        self.share = min(1.0, message)
        return None


def run_here(
    tasks: Sequence[Task], progress: Progress, jobs: int | None = None
) -> Generator[Outcome, None, None]:
    """A `Runner`, with a process for each core unless `jobs` says otherwise."""
    waiting, busy = deque(tasks), dict[Any, _Worker]()
    try:
        while waiting or busy:
            while waiting and len(busy) < min(jobs or cores(), _MOST_JOBS):
                worker = _Worker(waiting.popleft())
                busy[worker.messages] = worker
            for pipe in wait(list(busy), timeout=0.25):  # Windows sees Ctrl-C only between waits
                if outcome := busy[pipe].hear():
                    if waiting and busy[pipe].alive:
                        busy[pipe].give(waiting.popleft())
                    else:
                        busy.pop(pipe).close()
                    yield outcome
            progress(sum(worker.share for worker in busy.values()))
    finally:
        for worker in busy.values():
            worker.close()
