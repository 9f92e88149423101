"""What each kernel takes to compile, in any command: `python benchmarks/compiling.py prepare`."""

import os
import sys
import tempfile
import time
from collections import Counter


def main(cache: str) -> None:
    os.environ["NUMBA_CACHE_DIR"] = cache  # which numba reads as it loads
    from numba.core import event

    from ui.cli import main as brinkwatch

    seconds, under_way = Counter(), []

    class Meter(event.Listener):
        """Charges time to the innermost kernel of ours, which pays for what numba adds to it."""

        last_s = 0.0

        def on_start(self, happened: event.Event) -> None:
            self.charge()
            function = happened.data["dispatcher"].py_func
            theirs = under_way and function.__module__.startswith("numba")
            under_way.append(
                under_way[-1] if theirs else f"{function.__module__}.{function.__name__}"
            )

        def on_end(self, _happened: event.Event) -> None:
            self.charge()
            under_way.pop()

        def charge(self) -> None:
            before_s, self.last_s = self.last_s, time.thread_time()
            seconds[under_way[-1] if under_way else "all else"] += self.last_s - before_s

    with event.install_listener("numba:compile", meter := Meter()):
        brinkwatch(sys.argv[1:])
    meter.charge()
    for name, took_s in seconds.most_common(30):
        print(f"{took_s:6.2f} s  {name}")
    print(f"{seconds.total():6.2f} s  in all, in this process")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        main(folder)
