"""Runs tasks on a Dask cluster, whose machines see the inputs and --out at the same paths."""

import dataclasses
import logging
import os
import queue
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.extras import require
from monitor.files import names_a_file
from monitor.jobs.analyze import Progress
from monitor.jobs.batch.task import Outcome, Task, attempt, failed

CONNECT_S = 10.0


def run_on_cluster(
    tasks: Sequence[Task], progress: Progress, address: str, say: Callable[[str], object]
) -> Generator[Outcome, None, None]:
    """A `Runner`, once it is given the scheduler's address and a way to tell the user of a wait."""
    distributed = require("distributed", "dask")
    if not os.environ.get("BRINKWATCH_DEBUG"):  # its tracebacks repeat what is raised below
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Check that it runs, and give its address as "
            "tcp://HOST:PORT; or leave --scheduler out."
        ) from error
    with client:
        if not client.nthreads():
            say(f"The cluster at {address} has no workers yet. Waiting for one.")
        # Dask blames a worker's death on every task that it held, so those get a turn alone.
        suspects = []
        for task, result in _results(client, tasks, progress):
            if isinstance(result, distributed.KilledWorker):
                suspects.append(task)
            else:
                yield _outcome(task, result)
        for suspect in suspects:
            for task, result in _results(client, [suspect], progress):
                killed = isinstance(result, distributed.KilledWorker)
                yield failed(task, "its worker died") if killed else _outcome(task, result)


def _results(
    client: Any, tasks: Sequence[Task], progress: Progress
) -> Iterator[tuple[Task, Outcome | Exception]]:
    futures = client.map(attempt, [_portable(task) for task in tasks], pure=False)
    waiting, ended = dict(zip(futures, tasks, strict=True)), queue.SimpleQueue[Any]()
    for future in futures:
        future.add_done_callback(ended.put)
    while waiting:
        progress(0.0)
        try:
            future = ended.get(timeout=0.25)  # Windows sees Ctrl-C only between waits
        except queue.Empty:
            continue
        try:
            result = future.result()
        except CancelledError as error:
            raise ConnectionError("The Dask scheduler was lost. --resume carries on.") from error
        except Exception as error:  # noqa: BLE001 - it becomes that input's error
            result = error
        future.release()  # or a worker's death would have it computed again
        yield waiting.pop(future), result


def _outcome(task: Task, result: Outcome | Exception) -> Outcome:
    if isinstance(result, Exception):
        return failed(task, f"on the cluster, {type(result).__name__}: {result}")
    if result.summary and not task.folder.is_dir():
        raise InputError(
            f"The workers wrote {task.folder.absolute()} where this machine cannot see it. "
            "Choose an --out on a disk that all of them share."
        )
    return result


def _portable(task: Task) -> Task:
    """With absolute paths, since a worker has a working folder of its own."""
    files = {"model": task.settings.model}
    if names_a_file(task.settings.current):
        files["current"] = task.settings.current
    absolute = {key: str(Path(name).absolute()) for key, name in files.items() if name}
    return dataclasses.replace(
        task,
        spec=str(Path(task.spec).absolute()) if os.path.lexists(task.spec) else task.spec,
        settings=task.settings.model_copy(update=absolute),
        folder=task.folder.absolute(),
    )
