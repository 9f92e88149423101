"""What the window remembers of a run, in bounded memory."""

from collections import deque

import numpy as np

from dsp.compiled import Floats
from dsp.envelope import Envelope
from dsp.ring import Reading, Ring
from monitor.live.process import Ready
from monitor.records import Event, Update

MOST_CHANNELS = 8
LONGEST_S = 600.0  # or 300 windows, if that is longer
INDICATORS = ("variance", "autocorrelation", "recovery_rate_per_s")
_BIN_S, _ROWS = 0.002, 60_000


class Table:
    """The latest rows, whose first column is a time that does not go back."""

    def __init__(self, columns: int, rows: int = _ROWS) -> None:
        self._columns, self._times, self._rows = columns, Ring(rows, 1), Ring(rows, columns)

    def extend(self, rows: Floats) -> None:
        self._times.write(self._times.end, rows[:, :1])
        self._rows.write(self._rows.end, rows)

    def interrupt(self, time_s: float) -> None:
        self.extend(np.array([[time_s] + [np.nan] * (self._columns - 1)]))

    def since(self, start_s: float) -> Floats:
        first, end = max(0, self._rows.end - self._rows.capacity), self._rows.end
        first += int(np.searchsorted(self._times.read(first, end)[:, 0], start_s))
        return self._rows.read(first, end)


class History:
    """`columns` are the stream's columns on show: the watched ones, then the injected current."""

    def __init__(self, ready: Ready) -> None:
        self.watched = [c for c in ready.columns if c != ready.current_column][:MOST_CHANNELS]
        self.watched = self.watched or ready.columns
        self.columns = self.watched + [c for c in [ready.current_column] if c is not None]
        self._picks = [ready.columns.index(column) for column in self.watched]
        self._rate_hz = ready.info.rate_hz
        self.longest_s = max(LONGEST_S, 300 * ready.settings.window_s)
        self.clear_trace()
        self.clear_results()

    def clear_trace(self) -> None:
        size = max(1, round(_BIN_S * self.longest_s / LONGEST_S * self._rate_hz))
        self.trace = Envelope(
            len(self.columns), size, round(self.longest_s * self._rate_hz / size) + 1
        )

    def clear_results(self) -> None:
        self.indicators = Table(1 + len(INDICATORS) * len(self.watched))
        self.events: deque[Event] = deque(maxlen=5000)

    def add_samples(self, reading: Reading) -> None:
        if reading.rewound:
            self.clear_trace()
        if len(reading.samples):
            self.trace.add(reading.start, reading.samples[:, self.columns])

    def add(self, update: Update) -> None:
        self.events += update.events
        if len(update.indicators.time_s):
            values = [getattr(update.indicators, name)[:, self._picks] for name in INDICATORS]
            self.indicators.extend(np.column_stack([update.indicators.time_s, *values]))
