"""What the window remembers of a run, in bounded memory."""

from collections import deque

import numpy as np

from dsp.compiled import Floats
from dsp.envelope import Envelope
from dsp.ring import Reading, Ring
from monitor.live.process import Ready
from monitor.records import Event, Update

MOST_CHANNELS = 8
LONGEST_S = 600.0
INDICATORS = ("variance", "autocorrelation", "recovery_rate_per_s")
_BIN_S, _ROWS = 0.002, 30_000


class Table:
    """Rows whose first column is a time that does not go back."""

    def __init__(self, columns: int) -> None:
        self._times, self._rows = Ring(_ROWS, 1), Ring(_ROWS, columns)

    def extend(self, rows: Floats) -> None:
        self._times.write(self._times.end, rows[:, :1])
        self._rows.write(self._rows.end, rows)

    def since(self, start_s: float) -> Floats:
        first, end = max(0, self._rows.end - _ROWS), self._rows.end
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
        self.clear_trace()
        self.clear_results()

    def clear_trace(self) -> None:
        size = max(1, round(_BIN_S * self._rate_hz))
        self.trace = Envelope(len(self.columns), size, round(LONGEST_S * self._rate_hz / size) + 1)

    def clear_results(self) -> None:
        self.indicators = Table(1 + len(INDICATORS) * len(self.watched))
        self.forecasts = Table(10)  # time, then (mid, lo, hi) of current, voltage and time left
        self.events: deque[Event] = deque(maxlen=5000)

    def add_samples(self, reading: Reading) -> None:
        if reading.rewound:
            self.clear_trace()
        if len(reading.samples):
            self.trace.add(reading.start, reading.samples[:, self.columns])

    def add(self, update: Update) -> None:
        for event in update.events:
            if event.kind == "seek":
                self.clear_results()
            elif event.kind in ("pause", "gap") and not event.channel:  # no line joins across it
                for table, width in ((self.indicators, 3 * len(self.watched)), (self.forecasts, 9)):
                    table.extend(np.array([[event.known_s] + [np.nan] * width]))
        self.events += update.events
        if len(update.indicators.time_s):
            values = [getattr(update.indicators, name)[:, self._picks] for name in INDICATORS]
            self.indicators.extend(np.column_stack([update.indicators.time_s, *values]))
        if update.forecasts:
            rows = [
                (
                    f.time_s, f.current_pa, f.current_lo_pa, f.current_hi_pa,
                    f.voltage_mv, f.voltage_lo_mv, f.voltage_hi_mv,
                    f.time_to_spike_s, f.time_to_spike_lo_s, f.time_to_spike_hi_s,
                )
                for f in update.forecasts
            ]  # fmt: skip
            self.forecasts.extend(np.array(rows))
