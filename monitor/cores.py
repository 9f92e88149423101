"""Shares many channels among the cores, and keeps the linear algebra library to one of them."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache

# The library's threads spin in a whole core each after every product, and our matrices are small.
# It reads these variables as it loads.
ONE_BLAS_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_VALUES_PER_THREAD = 1 << 18  # fewer are done before another thread has woken
_GROUP = 16  # channels in a cache line, which two threads should not share


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def on_all_cores(job: Callable[[slice], object], channels: int, values: int) -> None:
    """A `dsp.cores.Share`. The calling thread takes the first part."""
    if (most := min(values // _VALUES_PER_THREAD, channels // _GROUP)) < 2:
        job(slice(0, channels))
        return
    size = _GROUP * -(-channels // (_GROUP * min(most, cores())))
    own, *others = (slice(first, min(channels, first + size)) for first in range(0, channels, size))
    started = [_pool(os.getpid()).submit(job, part) for part in others]
    try:
        job(own)
    finally:
        wait(started)
    for future in started:
        future.result()


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """One for each process, since a forked one inherits a pool without its threads."""
    return ThreadPoolExecutor(max(1, cores() - 1), "channels")
