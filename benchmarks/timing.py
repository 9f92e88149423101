"""Times a job."""

import timeit
from collections.abc import Callable


def best_s(job: Callable[[], object], repeats: int = 5) -> float:
    """The least of several runs, which leaves out any compiling and most interruptions."""
    return min(timeit.repeat(job, number=1, repeat=repeats))
