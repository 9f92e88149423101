"""The user's notes, which become events as the analysis reaches them."""

import math
from collections import deque
from collections.abc import Sequence

from monitor.records import Event, Marker


class Markers:
    """`add` may be called from any thread."""

    def __init__(self, recorded: Sequence[Marker]) -> None:
        self.all = list(recorded)
        self.seek(-math.inf)

    def add(self, marker: Marker) -> None:
        self.all.append(marker)
        self._waiting.append(marker)

    def seek(self, time_s: float) -> None:
        later = (marker for marker in tuple(self.all) if marker.known_s > time_s)
        self._waiting = deque(sorted(later, key=lambda marker: marker.known_s))

    def known_by(self, time_s: float) -> list[Event]:
        """Each comes once, with its text in place of a channel."""
        events = []
        while self._waiting and self._waiting[0].known_s <= time_s:
            marker = self._waiting.popleft()
            events.append(Event(marker.time_s, marker.known_s, "marker", marker.text))
        return events
