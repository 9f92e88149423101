"""Keeps the computer and its screen awake while a device is being read."""

import threading
from collections.abc import Callable


class KeepAwake(threading.Thread):
    """A locked screen counts too, since it hides the cell and takes the keys.

    Some systems are slow to answer, and the request must end on the thread that made it.
    """

    def __init__(self, alarm: Callable[[str], None]) -> None:
        from wakepy import keep  # only a device needs it

        super().__init__(name="awake", daemon=True)
        self._request, self._alarm = keep.presenting, alarm
        self._ended = threading.Event()

    def run(self) -> None:
        with self._request(on_fail="pass") as mode:
            if not mode.active:
                self._alarm(
                    "This computer cannot be kept awake from here. Turn off sleep and the screen "
                    "lock in its power settings."
                )
            self._ended.wait()

    def end(self) -> None:
        self._ended.set()
        if self.is_alive():
            self.join(1.0)
