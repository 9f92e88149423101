"""Slow work that a stimulus must not wait for."""

from collections import deque
from collections.abc import Callable
from functools import partial


class Postponed:
    """Jobs that are done in the order in which they were added.

    Their owner calls `finish` before anything that depends on them. So it makes no difference to
    any result whether someone else has called it sooner.
    """

    def __init__(self) -> None:
        self._jobs: deque[Callable[[], object]] = deque()

    def add(self, job: Callable[..., object], *arguments: object) -> None:
        self._jobs.append(partial(job, *arguments))

    def finish(self) -> None:
        while self._jobs:
            self._jobs.popleft()()
