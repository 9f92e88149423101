"""Measures a spike, and the current that brought it about, in the recent samples."""

import math

import numpy as np

from dsp.recovery.baseline import bin_means
from dsp.robust import median
from dsp.threshold.spike_shape import AFTER_S, BEFORE_S, SpikeShape, spike_shape
from monitor.watches.threshold.recent import RecentSignals

_CURRENT_S, _ARTEFACT_S = 0.02, 0.0005
_MEAN_S = 0.004  # a spike's own mark on a measured current cancels over this long
_CHANGE_PA, _CHANGE_SHARE = 10.0, 0.3


def current_before(recent: RecentSignals, time_s: float, since_edge_s: float) -> float:
    """The current just before a spike, since its last edge."""
    index = round(time_s * recent.rate_hz)
    length = recent.samples(min(_CURRENT_S, max(since_edge_s, 2 * _ARTEFACT_S)))
    current_pa = recent.read(index - length, index)[:, 1]
    current_pa = current_pa[: max(1, len(current_pa) - recent.samples(_ARTEFACT_S))]
    return median(current_pa[np.isfinite(current_pa)])


def shape_of(recent: RecentSignals, time_s: float, now_s: float = math.inf) -> SpikeShape:
    """As far as the samples before `now_s` show it."""
    index = round(time_s * recent.rate_hz)
    first = max(recent.start, index - recent.samples(BEFORE_S))
    stop = min(recent.end, round(min(now_s, time_s + AFTER_S) * recent.rate_hz))
    voltage_mv, current_pa = recent.read(first, stop).T
    before_pa, size = current_before(recent, time_s, 2 * _MEAN_S), recent.samples(_MEAN_S)
    changes_pa = np.abs(bin_means(current_pa[index - first :], size) - before_pa)
    changed = changes_pa > max(_CHANGE_PA, _CHANGE_SHARE * abs(before_pa))
    lasting = np.flatnonzero(changed[:-1] & changed[1:])
    steady_until = index - first + size * int(lasting[0]) if len(lasting) else len(voltage_mv)
    return spike_shape(voltage_mv, index - first, steady_until, recent.rate_hz)
