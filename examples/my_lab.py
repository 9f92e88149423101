"""A source and a watch for brinkwatch, as a package of your own would hold them.

Its pyproject.toml names them, and `brinkwatch run sine:3 --watch crossings` then finds them:

    [project.entry-points."brinkwatch.sources"]
    sine = "my_lab:Sine"

    [project.entry-points."brinkwatch.watches"]
    crossings = "my_lab:Crossings"
"""

import numpy as np

import brinkwatch


class Sine:
    """Gets what follows the colon. A device would set `live=True`, and wait for its samples."""

    def __init__(self, name: str) -> None:
        self._frequency_hz, self._next = float(name), 0
        self.info = brinkwatch.StreamInfo(
            f"sine:{name}", 1000.0, (brinkwatch.Channel("sine", "uV"),)
        )

    def read(self, count: int) -> brinkwatch.Block:
        start, self._next = self._next, self._next + count
        time_s = np.arange(start, self._next) / self.info.rate_hz
        return brinkwatch.Block(
            start, 100 * np.sin(2 * np.pi * self._frequency_hz * time_s)[:, None]
        )

    def close(self) -> None:
        pass


class Crossings(brinkwatch.SimpleWatch):
    """Reports when the first channel rises through 0.05 mV."""

    event_kinds = ("crossing",)

    def forget(self) -> None:
        self._last = np.nan

    def look(self, start: int, samples: np.ndarray) -> list[brinkwatch.Event]:
        values, self._last = np.r_[self._last, samples[:, 0]], samples[-1, 0]
        rises = start + np.flatnonzero((values[:-1] < 0.05) & (values[1:] >= 0.05))
        return [
            brinkwatch.Event(k / self.rate_hz, (k + 1) / self.rate_hz, "crossing") for k in rises
        ]
