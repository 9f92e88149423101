"""Pulses on a device that can only be switched on and off, and so are timed by the computer."""

import threading
import time
from collections.abc import Callable

from drivers.errors import InputError
from drivers.outputs.base import Pulse

_LONGEST_SLEEP_S = 0.005  # sleeping is far finer than a timed wait, on Windows


class Switched:
    """`switch` turns the device on or off, and `release` closes it. A thread ends each pulse."""

    unit = ""

    def __init__(self, switch: Callable[[bool], object], release: Callable[[], object]) -> None:
        self._switch, self._release = switch, release
        self.fault = ""
        self._lock, self._begun = threading.RLock(), threading.Event()
        self._end_s: float | None = None
        self._closed = False
        try:
            switch(False)  # whatever an earlier crash left there
        except BaseException:
            release()
            raise
        self._thread = threading.Thread(target=self._end_pulses, name="pulses", daemon=True)
        self._thread.start()

    def fire(self, pulse: Pulse) -> None:
        with self._lock:
            self._end_s = time.perf_counter() + pulse.duration_s
            try:
                self._switch(True)
            finally:
                self._begun.set()

    def idle(self) -> None:
        with self._lock:
            self._end_s = None
            self._switch(False)
            self.fault = ""

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        try:
            self.idle()
        finally:
            self._begun.set()
            self._thread.join()
            self._release()

    def _end_pulses(self) -> None:
        while self._begun.wait() and not self._closed:
            with self._lock:
                left_s = 0.0 if self._end_s is None else self._end_s - time.perf_counter()
                if left_s <= 0:
                    self._begun.clear()
                    self._end_pulse()
                    if self._closed:
                        return
            time.sleep(max(0.0, min(left_s, _LONGEST_SLEEP_S)))

    def _end_pulse(self) -> None:
        try:
            if self._end_s is not None:
                self.idle()
        except InputError as error:
            self.fault = str(error)
