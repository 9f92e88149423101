"""What the window remembers of a run, in bounded memory."""

from collections import deque

import numpy as np

from dsp.compiled import Floats
from dsp.envelope import Envelope
from dsp.ring import Overtaken, Reading, Ring
from monitor.live.remote.messages import Ready
from monitor.records import Event, Update

MOST_CHANNELS = 32
LONGEST_S = 600.0  # or 300 windows, if that is longer
INDICATORS = ("variance", "autocorrelation", "recovery_rate_per_s")
_BIN_S, _ROWS = 0.002, 60_000
_RAW_S, _RAW_VALUES = 60.0, 1 << 24
_FEWEST_BINS = 400  # a shorter stretch is drawn from the samples themselves


class RecentRows:
    """The latest rows, whose first column is a time that does not go back."""

    def __init__(self, columns: int, rows: int = _ROWS) -> None:
        self._columns, self._times, self._rows = columns, Ring(rows, 1), Ring(rows, columns)

    def extend(self, rows: Floats) -> None:
        self._times.write(self._times.end, rows[:, :1])
        self._rows.write(self._rows.end, rows)

    def interrupt(self, time_s: float) -> None:
        self.extend(np.array([[time_s] + [np.nan] * (self._columns - 1)]))

    def between(self, start_s: float, stop_s: float, most: int = _ROWS) -> Floats:
        """With a row beyond each end, so that lines reach the edges. Thinned to about `most`."""
        oldest, end = max(0, self._rows.end - self._rows.capacity), self._rows.end
        first, last = oldest + np.searchsorted(
            self._times.read(oldest, end)[:, 0], [start_s, stop_s]
        )
        step = 1 + int(last - first) // most
        first = max(oldest, int(first - 1) // step * step)  # the same rows in every frame
        return self._rows.read(first, min(end, int(last) + 1))[::step]


class History:
    """`watched` are the stream's columns on show. `columns` adds the injected current."""

    def __init__(self, ready: Ready) -> None:
        signals = [c for c in ready.columns if c != ready.current_column] or ready.columns
        picks = np.linspace(0, len(signals) - 1, min(len(signals), MOST_CHANNELS)).round()
        self.watched = [signals[int(pick)] for pick in picks]
        self.columns = self.watched + [c for c in [ready.current_column] if c is not None]
        self._picks = [ready.columns.index(column) for column in self.watched]
        self._rate_hz = ready.info.rate_hz
        self.longest_s = max(LONGEST_S, 300 * ready.settings.window_s)
        self._bin = max(1, round(_BIN_S * self.longest_s / LONGEST_S * self._rate_hz))
        self.markers = {marker.time_s: marker.text for marker in ready.markers}
        self.clear_trace()
        self.clear_results()

    def clear_trace(self) -> None:
        count, rate_hz = len(self.columns), self._rate_hz
        self._trace = Envelope(count, self._bin, round(self.longest_s * rate_hz / self._bin) + 1)
        self._raw = Ring(min(round(_RAW_S * rate_hz) + 1, _RAW_VALUES // count), count, np.float32)

    def clear_results(self) -> None:
        self.indicators = RecentRows(1 + len(INDICATORS) * len(self.watched))
        self.events: deque[Event] = deque(maxlen=5000)

    def add_samples(self, reading: Reading) -> None:
        if reading.rewound:
            self.clear_trace()
        if len(reading.samples):
            samples = reading.samples.take(self.columns, axis=1)
            self._trace.add(reading.start, samples)
            self._raw.write(reading.start, samples)

    def add(self, update: Update) -> None:
        self.events += update.events
        if len(update.indicators.time_s):
            values = [getattr(update.indicators, name)[:, self._picks] for name in INDICATORS]
            self.indicators.extend(np.column_stack([update.indicators.time_s, *values]))

    def traces(self, start_s: float, stop_s: float, points: int) -> tuple[Floats, Floats]:
        """Times, and (rows, columns) that pass through every extreme."""
        first, last = start_s * self._rate_hz, stop_s * self._rate_hz
        if (
            last - first < _FEWEST_BINS * self._bin
            and (end := min(int(last), self._raw.end)) > first
        ):
            try:
                return np.arange(int(first), end) / self._rate_hz, self._raw.read(int(first), end)
            except Overtaken:
                pass  # only its extremes are still kept
        index, values = self._trace.outline(first, last, points)
        return index / self._rate_hz, values
