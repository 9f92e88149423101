"""Tells the user why a first run waits: its kernels are being compiled."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event
from tqdm import tqdm

NOTICE = "Compiling for this computer. This takes some seconds, and happens only once."


class _Notice(event.Listener):
    """One line, and then on a terminal a count, which is wiped while no kernel is compiled."""

    def __init__(self) -> None:
        self._depth = self._done = 0

    def on_start(self, _event: Any) -> None:
        if not (self._depth or self._done):
            tqdm.write(NOTICE)
            sys.stdout.flush()
        self._depth += 1
        self._show(f"{self._done} done")

    def on_end(self, _event: Any) -> None:
        self._depth -= 1
        self._done += 1
        self._show(f"{self._done} done" if self._depth else "")

    def _show(self, count: str) -> None:
        if sys.stdout.isatty():
            print(count.ljust(10), end="\r", flush=True)


@contextmanager
def telling_of_compiling() -> Iterator[None]:
    with event.install_listener("numba:compile", _Notice()):
        yield


def prepare_in_terminal() -> None:
    from monitor.jobs.prepare import steps  # which loads every watch

    print("Compiling for this computer, so that no run has to wait. This takes about a minute.")
    sys.stdout.flush()
    form = "{percentage:3.0f}%|{bar}|"
    for step in tqdm(steps(), bar_format=form, disable=None, leave=False):
        step()
    print("Ready.")
