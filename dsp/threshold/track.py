"""A trial's voltage and current, kept in bounded memory and cut into bins on demand."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats, in_place_kernel
from dsp.robust import median
from dsp.threshold.evidence import Rates, narrowing_edges

_ROWS = 8192
_GROUPS, _SHORTEST_GROUP_S = 12, 0.75
# The columns: a tick's end, then running sums of the valid ticks, their times, voltages and
# currents, of the valid changes, and of their sizes over the short and the long span.
_END, _N, _T, _V, _I, _PAIRS, _SHORT, _LONG = range(8)

# Fluctuations are measured by the voltage's changes over 2 and 10 ticks. With ticks of 10 ms the
# longer span is a whole number of cycles of either mains frequency.
_SPANS = (2, 10)
_TREND_TICKS = 150
_RATE_X_TICK = np.geomspace(0.005, 4.0, 64)


def _log_semivariance(ticks: int) -> Floats:
    """Half the mean squared change over this many ticks, as a logarithm, at each _RATE_X_TICK.

    It is that of tick means of an Ornstein-Uhlenbeck process under fixed noise. With x = rate ×
    tick and k ticks, it goes as (2 (x - 1 + e^-x) - (1 - e^-x)² e^(-x (k - 1))) / x³.
    """
    x = _RATE_X_TICK
    return np.log((2 * (x + np.expm1(-x)) - np.expm1(-x) ** 2 * np.exp(-x * (ticks - 1))) / x**3)


_LOG_SHORT, _LOG_LONG = (_log_semivariance(span) for span in _SPANS)
_SENSITIVITY = -np.gradient(_LOG_LONG, np.log(_RATE_X_TICK))


@dataclass(frozen=True)
class Bins:
    time_s: Floats
    length_s: Floats
    voltage_mv: Floats
    current_pa: Floats


@in_place_kernel
def _append(
    sums: Floats, row: int, past: Floats, trend: float, end: float, tick: float, v: float, i: float
) -> float:
    """Fill in a row from a tick's means, and shift `v` into the `past` voltages.

    Return the updated `trend`, which is the voltage's usual change per tick.
    """
    for column in range(sums.shape[1]):
        sums[row, column] = sums[row - 1, column]
    sums[row, _END] = end
    if not math.isnan(v + i):
        sums[row, _N] += 1
        sums[row, _T] += end - tick / 2
        sums[row, _V] += v
        sums[row, _I] += i
    short, long = v - past[-_SPANS[0]], v - past[0]
    if not math.isnan(short + long):
        # Sizes and not squares, so that a rare synaptic potential or step counts for less.
        trend += (long / _SPANS[1] - trend) / min(sums[row, _PAIRS] + 1, _TREND_TICKS)
        sums[row, _PAIRS] += 1
        sums[row, _SHORT] += abs(short - _SPANS[0] * trend)
        sums[row, _LONG] += abs(long - _SPANS[1] * trend)
    for k in range(len(past) - 1):
        past[k] = past[k + 1]
    past[-1] = v
    return trend


class Track:
    """Running sums over ticks. When the table is full, its older half is thinned."""

    def __init__(self, start_s: float, tick_s: float) -> None:
        self.tick_s = tick_s
        self._sums = np.zeros((_ROWS, 8))
        self._sums[0, _END] = self.start_s = start_s
        self._rows = 1
        self._past = np.full(_SPANS[1], np.nan)
        self._trend = 0.0

    def add(self, end_s: float, voltage_mv: float, current_pa: float) -> None:
        """One tick's means; NaN for a tick to leave out. An unknown current is given as zero."""
        if self._rows == _ROWS:
            self._rows = 3 * _ROWS // 4
            older, newer = self._sums[: _ROWS // 2 : 2], self._sums[_ROWS // 2 :]
            self._sums[: self._rows] = np.concatenate([older, newer])
        row, self._rows = self._rows, self._rows + 1
        self._trend = _append(
            self._sums, row, self._past, self._trend, end_s, self.tick_s, voltage_mv, current_pa
        )

    def interrupt(self) -> None:
        """The next tick does not follow on from the last."""
        self._past[:] = np.nan

    def _cut(self, start_s: float, shares: Floats) -> Floats:
        """Sums between the given shares of the valid ticks since `start_s`."""
        sums = self._sums[: self._rows]
        first = min(int(np.searchsorted(sums[:, _END], start_s)), len(sums) - 1)
        counts = sums[first, _N] + shares * (sums[-1, _N] - sums[first, _N])
        parts = np.diff(sums[np.searchsorted(sums[:, _N], counts.round())], axis=0)
        return parts[parts[:, _N] > 0]

    def bins(self, start_s: float, count: int) -> Bins:
        """At most `count` bins since `start_s`, which get shorter toward the present."""
        parts = self._cut(start_s, narrowing_edges(count, 0.6))
        n = parts[:, _N]
        return Bins(parts[:, _T] / n, n * self.tick_s, parts[:, _V] / n, parts[:, _I] / n)

    def last(self, span_s: float) -> Bins:
        """One bin over the last `span_s` of usable ticks; none if there never was one."""
        sums = self._sums[: self._rows]
        return self.bins(sums[np.searchsorted(sums[:, _N], sums[-1, _N]), _END] - span_s, 1)

    def fluctuations(self, start_s: float, by_time: bool) -> tuple[Rates, float]:
        """Recovery rates from the size of the voltage's changes, and its standard deviation.

        Changes need no baseline, so the ramp and drift hardly touch them. How they grow with
        their span gives the typical rate. Under steady noise, their size then tracks the rate.
        """
        length_s = self._sums[self._rows - 1, _END] - start_s
        groups = int(np.clip(length_s / _SHORTEST_GROUP_S, 1, _GROUPS))
        parts = self._cut(start_s, narrowing_edges(groups, 0.5))
        parts = parts[(parts[:, _PAIRS] > 2 * _SPANS[1]) & (parts[:, _SHORT] > 1e-6)]
        if not len(parts):
            return Rates(), 0.0
        short, long = 2 * np.log(parts[:, [_SHORT, _LONG]].T / parts[:, _PAIRS] + 1e-12)
        log_rates = np.log(_RATE_X_TICK)
        typical = float(np.interp(median(short - long), _LOG_SHORT - _LOG_LONG, log_rates))
        typical = max(typical, math.log(0.1))  # slower than that, the noise is slow, not the cell
        log_long = long - median(long) + np.interp(typical, log_rates, _LOG_LONG)
        rate = np.exp(np.interp(-log_long, -_LOG_LONG, log_rates)) / self.tick_s
        cycles = parts[:, _PAIRS] * min(1.0, math.exp(typical))
        error = np.sqrt(3.5 / cycles) / np.interp(typical, log_rates, _SENSITIVITY)
        n = parts[:, _N]
        rates = Rates(parts[:, _V] / n, parts[:, _T if by_time else _I] / n, rate, error)
        return rates, math.sqrt(np.pi / 4 * math.exp(median(long)))
