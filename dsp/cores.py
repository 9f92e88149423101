"""How work on many channels is handed out. The threads themselves belong to the caller."""

from collections.abc import Callable

# Takes a job, a number of channels, and how many values they hold between them. It calls the job
# with slices that cover the channels once, perhaps at the same time, and returns when all are done.
Share = Callable[[Callable[[slice], object], int, int], None]


def on_this_core(job: Callable[[slice], object], channels: int, _values: int) -> None:
    job(slice(0, channels))
