"""Rolling mean, variance, autocorrelation, recovery rate and correlation time of a stream."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from dsp.compiled import Floats, Indices
from dsp.cores import Share, on_this_core
from dsp.rolling import moments, rows, storing, timescales

MOST_BYTES = 2 << 30
_SPARE_VALUES = 32768  # room for many short hops to a kernel call, within the cache


@dataclass(frozen=True, order=True)
class Exclusion:
    """Keep [start, stop) of a channel out of every window that ends at or after `known`."""

    known: int
    channel: int
    start: int
    stop: int


@dataclass(frozen=True)
class RollingRows:
    """Arrays of (rows, channels); `end` is the index after each window. Unknown is NaN."""

    end: Indices
    mean: Floats
    variance: Floats
    autocorrelation: Floats
    recovery_rate_per_s: Floats
    correlation_time_s: Floats


class RollingStatistics:
    """Statistics of the last `window` samples, every `hop` samples.

    Each hop is reduced to partial moments once, and windows are merged from those. Hops are cut
    by sample index, so the result is the same to the last bit however the stream is cut into
    blocks. Values that are excluded or not finite are left out; a window that keeps less than
    half of its samples is unknown.

    `detrend` takes each window's own least-squares line off it. `guard` is how far before
    `known` an exclusion may start. `share` hands the channels out to the cores.
    """

    def __init__(
        self,
        channels: int,
        rate_hz: float,
        window: int,
        hop: int,
        lag: int,
        *,
        detrend: bool = False,
        guard: int = 0,
        with_timescales: bool = True,
        share: Share = on_this_core,
    ) -> None:
        if hop < 1 or not 0 < lag < window - 1:
            raise ValueError("hop and lag must be positive, and the lag shorter than the window")
        self._rate_hz, self._detrend, self._share = rate_hz, detrend, share
        self._window, self._hop = window, hop
        self._guard = guard = min(guard, window // 2)
        self._sizes = (window, hop, lag)

        rungs = timescales.rung_count(window) if with_timescales else 0
        reaches = [0, lag] + [(timescales.REACH << rung) - 1 for rung in range(rungs)]
        self._spans = np.array([divmod(max(0, window - guard - r), hop) for r in reaches], np.int64)

        self._keep = hop + guard + lag + timescales.REACH
        history = (channels, self._keep + max(lag, _SPARE_VALUES // channels))
        # By slot first, since a row uses the same few slots of every channel and lane in turn.
        slots = (window // hop + moments.SPARE_SLOTS, channels, len(reaches), moments.FIELDS)
        needed = 8 * (np.prod(history, dtype=float) + np.prod(slots, dtype=float))
        if needed > MOST_BYTES:
            raise MemoryError(
                f"this window, hop and lag need {needed / 2**30:.1f} GB on {channels} channel(s), "
                f"and the limit is {MOST_BYTES >> 30} GB"
            )
        self._history: Floats = np.zeros(history, np.float32)  # until samples need more
        self._slots = np.empty(slots)
        self._carried = np.empty((channels, rungs, timescales.REACH))
        self._work: dict[int, rows.WorkSpace] = {}
        self._excluded_until = np.empty(channels, np.int64)
        self._no_rows = RollingRows(np.empty(0, np.int64), *np.empty((rows.COLUMNS, 0, channels)))
        self.restart(0)

    def restart(self, start: int) -> None:
        """Forget the past. The next sample has index `start`."""
        # Indices below count from `start`. What came before it is NaN, so the first windows need
        # no code of their own: they are computed and not reported.
        self._start = start
        self._received = 0
        self._origin = -self._keep
        self._next_end = self._window % self._hop or self._hop
        self._count = 0
        self._history[:, : self._keep] = np.nan
        self._slots[:] = 0.0
        self._carried[:] = np.nan
        self._excluded_until[:] = 0
        self._excluding_until = 0

    def update(self, block: Floats, exclusions: Iterable[Exclusion] = ()) -> RollingRows:
        """Take the next (samples, channels), and the exclusions that became known during them."""
        if block.ndim != 2 or block.shape[1] != len(self._history):
            raise ValueError(f"expected (samples, {len(self._history)}), got {block.shape}")
        if block.dtype != self._history.dtype:
            self._history = self._history.astype(np.float64, copy=False)
        block = np.ascontiguousarray(block, self._history.dtype)
        first, first_end = self._received, self._next_end
        if not exclusions and first + len(block) < first_end:  # most short blocks end no window
            self._take(block, 0, [])
            return self._no_rows
        ends = np.arange(first_end, first + len(block) + 1, self._hop, dtype=np.int64)
        parts: list[Floats] = []
        for exclusion in sorted(exclusions):
            known = exclusion.known - self._start
            self._take(block[self._received - first : known - first], known - 1, parts)
            self._exclude(exclusion)
        self._take(block[self._received - first :], first + len(block), parts)

        early = max(0, (self._window - first_end) // self._hop)
        if len(ends) <= early:
            return self._no_rows
        out = np.concatenate(parts, 1) if len(parts) > 1 else parts[0]
        mean, variance, autocorrelation, rate, time = out[:, early:]
        return RollingRows(
            self._start + ends[early:],
            mean,
            variance,
            autocorrelation,
            rate * self._rate_hz,
            time / self._rate_hz,
        )

    def _take(self, block: Floats, last_end: int, parts: list[Floats]) -> None:
        """Store the samples, and compute the windows that end at or before `last_end`."""
        capacity = self._history.shape[1]
        while True:
            self._compute(min(last_end, self._received), parts)
            if not len(block):
                return
            at = self._received - self._origin
            unneeded = 0
            if self._next_end - self._origin > capacity:
                unneeded = self._next_end - self._keep - self._origin
            self._origin, at = self._origin + unneeded, at - unneeded
            part, block = block[: capacity - at], block[capacity - at :]
            self._share(partial(self._store, part, at, unneeded), part.shape[1], part.size)
            if self._excluding_until > self._received:
                for channel in np.flatnonzero(self._excluded_until > self._received):
                    until = self._excluded_until[channel] - self._origin
                    self._history[channel, at:until] = np.nan
            self._received += len(part)

    def _store(self, block: Floats, at: int, unneeded: int, channels: slice) -> None:
        storing.store(block, self._history, at, unneeded, channels.start, channels.stop)

    def _compute(self, last_end: int, parts: list[Floats]) -> None:
        count = (last_end - self._next_end) // self._hop + 1
        if count <= 0:
            return
        out = np.empty((rows.COLUMNS, count, channels := len(self._history)))
        self._share(partial(self._fill, out), channels, channels * count * self._hop)
        self._next_end += count * self._hop
        self._count += count
        parts.append(out)

    def _fill(self, out: Floats, channels: slice) -> None:
        if channels.start not in self._work:  # each thread has its own
            (_, hop, lag), rungs = self._sizes, self._carried.shape[1]
            self._work[channels.start] = rows.work_space(hop, lag, self._guard, rungs)
        rows.fill(
            self._history, self._origin, self._next_end, self._count, self._sizes, self._detrend,
            self._spans, self._slots, self._carried, self._work[channels.start], out,
            (channels.start, channels.stop),
        )  # fmt: skip

    def _exclude(self, exclusion: Exclusion) -> None:
        start = max(exclusion.start, exclusion.known - 1 - self._guard) - self._start
        stop = exclusion.stop - self._start
        channel = exclusion.channel
        self._history[channel, start - self._origin : max(start, stop) - self._origin] = np.nan
        self._excluded_until[channel] = max(self._excluded_until[channel], stop)
        self._excluding_until = max(self._excluding_until, stop)
