"""Statistics of windows in which the injected current changes its level.

The pieces between the changes are pooled, each about its own mean, without the relaxation at its
start. Such a window is computed afresh, since a small change is seen only some time after it.
"""

import math

import numpy as np

from dsp.compiled import Floats, Indices, in_place_kernel
from dsp.detect.levels import BIN_S, SMALLEST_PA, binned, changing_bins
from dsp.recent import RecentSamples
from dsp.rolling.statistics import Exclusion, RollingRows, RollingStatistics

SHORTEST_RELAXATION_S, LONGEST_RELAXATION_S = 0.2, 1.0

_RELAXED_MV = 0.02  # well below the noise of a resting cell
_LEVEL_BINS = 20
_MOST_FITS = 20  # to a window's length; the rows of a shorter hop share them
_UNKNOWN = -1


def _mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.sum()) / len(known) if len(known) else math.nan


def _relaxation(voltage_mv: Floats, shortest: int, longest: int) -> int:
    """How many bins of a piece the voltage takes to settle, if it does so exponentially."""
    voltage_mv = voltage_mv[:longest]
    left_mv = voltage_mv - _mean(voltage_mv[2 * len(voltage_mv) // 3 :])
    first = int(np.isnan(left_mv).argmin())
    size_mv = float(left_mv[first])
    if not abs(size_mv) > _RELAXED_MV:
        return shortest
    fallen = left_mv / size_mv < 1 / math.e
    if not fallen.any():
        return longest
    bins = first + (int(fallen.argmax()) - first) * math.log(abs(size_mv) / _RELAXED_MV)
    return min(max(shortest, math.ceil(bins)), longest)


def _levels(
    voltage_mv: Floats, current_pa: Floats, changing: Indices, shortest: int, longest: int
) -> Indices:
    """Number each bin by its level of current, which a probe leaves as it was, or as unknown."""
    levels = np.full(len(changing), _UNKNOWN)
    level, before_pa, start, settled = 0, np.nan, 0, 0
    for stop in [*np.flatnonzero(changing).tolist(), len(changing)]:
        if start < stop:
            piece_pa = current_pa[start:stop]
            if start:
                level += not abs(_mean(piece_pa[:_LEVEL_BINS]) - before_pa) < SMALLEST_PA
                relaxation = _relaxation(voltage_mv[start:stop], shortest, longest)
                settled = max(settled, start + relaxation)
            levels[settled:stop] = level
            before_pa = _mean(piece_pa[-_LEVEL_BINS:])
        start = stop + 1
    return levels


@in_place_kernel
def _centre(window_mv: Floats, starts: Indices, detrend: bool, middles: Floats) -> None:
    """Take its own mean off each piece, and if asked, the slope that the pieces have in common.

    `middles` is room for the mean time of each piece.
    """
    products = squares = 0.0
    for k in range(len(middles)):
        piece = window_mv[starts[k] : starts[k + 1]]
        count = time = total = 0.0
        for i in range(len(piece)):
            if not np.isnan(piece[i]):
                count, time, total = count + 1, time + i, total + piece[i]
        middles[k], mean = time / count, total / count
        for i in range(len(piece)):
            if not np.isnan(piece[i]):
                piece[i] -= mean
                products += (i - middles[k]) * piece[i]
                squares += (i - middles[k]) ** 2
    slope = products / squares if detrend and squares else 0.0
    for k in range(len(middles)):
        piece = window_mv[starts[k] : starts[k + 1]]
        for i in range(len(piece)):
            piece[i] -= slope * (i - middles[k])


class PooledPieces:
    """Corrects the rows of a `RollingStatistics` on those of its `channels` that are voltages."""

    def __init__(
        self, channels: list[int], rate_hz: float, sizes: tuple[int, int, int], detrend: bool
    ) -> None:
        self._channels, self._detrend = channels, detrend
        self._window, hop, lag = sizes
        self._rows_per_fit = max(1, self._window // (_MOST_FITS * hop))
        self._bin = max(1, round(BIN_S * rate_hz))
        self._shortest, self._longest = (
            math.ceil(seconds * rate_hz / self._bin)
            for seconds in (SHORTEST_RELAXATION_S, LONGEST_RELAXATION_S)
        )
        self._window_bins = math.ceil(self._window / self._bin)
        self._reach = (self._window_bins + self._longest) * self._bin
        self._voltages, self._current = (
            RecentSamples(len(channels), self._reach),
            RecentSamples(1, self._reach),
        )
        self._whole = RollingStatistics(
            1, rate_hz, self._window, self._window, lag, detrend=detrend
        )
        self.restart(0)
        self._compile()

    def restart(self, start: int) -> None:
        self._voltages.restart(start)
        self._current.restart(start)
        self._exclusions: list[Exclusion] = []
        self._rows = 0
        self._fits: dict[int, Floats] = {}

    def update(
        self,
        voltages_mv: Floats,
        current_pa: Floats,
        exclusions: list[Exclusion],
        rows: RollingRows,
    ) -> None:
        """Take a block with its exclusions, and write over the rows that it gave where needed."""
        self._voltages.extend(voltages_mv)
        self._current.extend(current_pa[:, None])
        self._exclusions += exclusions
        columns = (
            rows.variance, rows.autocorrelation, rows.recovery_rate_per_s, rows.correlation_time_s
        )  # fmt: skip
        for row, end in enumerate(rows.end.tolist()):
            if self._rows % self._rows_per_fit == 0 or (not self._fits and self._just_changed(end)):
                self._fits = self._fit(end)
            self._rows += 1
            for channel, values in self._fits.items():
                for column, value in zip(columns, values, strict=True):
                    column[row, channel] = value if np.isfinite(rows.mean[row, channel]) else np.nan

    def _just_changed(self, end: int) -> bool:
        recent_pa = self._current.before(end, self._shortest * self._bin)[0]
        return bool(changing_bins(binned(recent_pa, self._bin)).any())

    def _fit(self, end: int) -> dict[int, Floats]:
        """The pooled statistics of each channel whose window a change of current reaches into."""
        self._exclusions = [one for one in self._exclusions if one.stop > end - self._window]
        current_pa = binned(self._current.before(end, self._reach)[0], self._bin)
        changing = changing_bins(current_pa)
        if not changing.any():
            return {}
        fits = {}
        for channel, voltage_mv in zip(
            self._channels, self._voltages.before(end, self._reach), strict=True
        ):
            levels = _levels(
                binned(voltage_mv, self._bin), current_pa, changing, self._shortest, self._longest
            )[-self._window_bins :]
            if levels.min() == _UNKNOWN:
                window_mv, first = voltage_mv[-self._window :].copy(), end - self._window
                for one in self._exclusions:
                    if one.channel == channel and one.known <= end:
                        window_mv[max(0, one.start - first) : one.stop - first] = np.nan
                fits[channel] = self._pooled(window_mv, levels)
        return fits

    def _pooled(self, window_mv: Floats, levels: Indices) -> Floats:
        spare = len(levels) * self._bin - len(window_mv)  # of the first bin, before the window
        window_mv[np.repeat(levels == _UNKNOWN, self._bin)[spare:]] = np.nan
        changes = np.flatnonzero(np.diff(np.maximum.accumulate(levels))) + 1
        starts = np.array([0, *(changes * self._bin - spare), len(window_mv)], np.int64)
        _centre(window_mv, starts, self._detrend, np.empty(len(starts) - 1))
        self._whole.restart(0)
        row = self._whole.update(window_mv[:, None])
        values = row.variance, row.autocorrelation, row.recovery_rate_per_s, row.correlation_time_s
        return np.ravel(values)

    def _compile(self) -> None:
        """Now, rather than at the first step."""
        changing_bins(np.zeros(2))
        self._pooled(np.zeros(self._window), np.zeros(self._window_bins, np.int64))
