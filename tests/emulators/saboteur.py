"""A report maker that fails as an input's name says. Workers import it, so it is no test file."""

import os
import time
from pathlib import Path


def sabotage(engine):
    name = Path(engine.info.name).stem
    if name == "dies":
        os._exit(9)
    if name == "hangs":
        time.sleep(60)
    if name == "raises":
        engine.watch.process = lambda _: 1 / 0
    return Witness()


class Witness:
    def take(self, block, update):
        pass

    def write(self, summary, out):
        if summary.source == "unreported.npy":
            raise KeyError("no report")
        (out / "report.html").write_text(f"{os.getpid()} {os.environ.get('MKL_NUM_THREADS')}")
