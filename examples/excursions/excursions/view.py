"""The watch's plot and words in the window."""

import brinkwatch


class ExcursionView(brinkwatch.View):
    def rows(self, ready) -> dict[str, tuple[str, int]]:
        return {"lengths": ("Length<br>(s)", 4)}

    def __init__(self, ready, readout) -> None:
        super().__init__(ready, readout)
        self.points = self.timeline.plots["lengths"].plot(pen=None, symbol="o")
        self.clear()

    def clear(self) -> None:
        self._events: list[brinkwatch.Event] = []

    def take(self, update: brinkwatch.Update) -> None:
        self._events += [event for event in update.events if event.kind == "excursion"]
        self.readout.say("Counting", "green", f"{len(self._events)} excursion(s)")

    def draw(self, start_s: float, stop_s: float) -> None:
        super().draw(start_s, stop_s)
        lengths_s = [event.value for event in self._events]
        self.points.setData([event.time_s for event in self._events], lengths_s)
        self.timeline.plots["lengths"].setYRange(0, 1.1 * max(lengths_s, default=1.0))
