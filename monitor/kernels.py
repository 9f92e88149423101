"""Runs a spare watch, so that its kernels are compiled before the real one needs them.

Run as a program, this module lends a second core to the first run after installing.
"""

import multiprocessing
import pickle
import subprocess
import sys
import threading
from functools import partial
from typing import Any

import numpy as np
from numba.core import event

from drivers.base import Block, StreamInfo
from dsp.detect import faults, rails, spikes
from dsp.rolling import RollingStatistics, rows, storing
from monitor.cores import cores
from monitor.masking import sample_types
from monitor.settings import Settings
from monitor.watches import BUILT_IN
from monitor.watches.base import Break, Watch


def run_spare(kind: type[Watch], info: StreamInfo, settings: Settings) -> None:
    """With a few made-up samples of each float type, and then with the watch's own rare input."""
    for dtype in sample_types(info):
        watch = kind(info, settings)
        samples = np.full((watch.stage.hop + 1, len(info.channels)), -70.0, dtype)
        samples[0] = np.nan
        watch.restart(0, Break.START)
        watch.process(Block(0, samples))
        watch.follow_up()
    watch.warm_up()


def compile_on_two_cores(watch: str, info: StreamInfo, settings: Settings) -> None:
    """Load the rolling statistics. If they have to be compiled, so does all else: this process
    then sees to what all watches share, and another puts the watch's own kernels in the cache."""
    in_batch = multiprocessing.current_process().daemon  # whose workers fill the cores already
    if watch in BUILT_IN and cores() > 1 and not in_batch:
        with event.install_listener("numba:compile", _SecondCore((watch, info, settings))):
            samples = np.zeros((4, 1), sample_types(info)[0])
            RollingStatistics(1, 1.0, window=4, hop=4, lag=1).update(samples)


class _SecondCore(event.Listener):
    """Nobody waits for the process. If it fails, this one compiles all, and reports any error."""

    def __init__(self, job: tuple[str, StreamInfo, Settings]) -> None:
        self._job, self._started = job, False

    def on_start(self, _event: Any) -> None:
        if not self._started:
            self._started, command = True, [sys.executable, "-P", "-m", __name__]
            run = partial(subprocess.run, input=pickle.dumps(self._job), capture_output=True)
            threading.Thread(target=run, args=(command,), daemon=True).start()

    def on_end(self, _event: Any) -> None:
        pass


def _compile_the_others() -> None:
    watch, info, settings = pickle.load(sys.stdin.buffer)
    # These are the first process's part. Here no sample is bad, and there are no spikes or rows.
    vars(rails)["_find"] = lambda *_: False
    vars(faults)["_all_within"] = lambda *_: True
    vars(spikes)["_scan"] = lambda block, *_: len(block)
    vars(rows)["fill"] = vars(storing)["store"] = lambda *_: None
    run_spare(BUILT_IN[watch].load("live"), info, settings)


if __name__ == "__main__":
    _compile_the_others()
