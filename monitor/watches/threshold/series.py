"""A trial's measurements against the distance to its end, for the scaling."""

from dataclasses import replace

import numpy as np

from dsp.compiled import Floats
from dsp.threshold.evidence import Evidence
from dsp.threshold.scaling import Series, passage_delay
from dsp.threshold.slowing import VoltageCurve
from dsp.threshold.track import Bins
from monitor.watches.threshold.records import Measurement
from monitor.watches.threshold.trial import Trial

_FEWEST_MEASUREMENTS = 3
_CURVE_BINS = 48
_MOST_NOISE_CORRELATION = 0.3  # of neighbouring bins: twice what chance gives
_SHORTEST_CURVE_S = 0.5  # on a shorter ramp, even a passive cell's lag bends the curve upward
# The curve stops short of the end. The foot of a spike, or the synaptic potential that set it off,
# would pass for a bend.
_FOOT_S, _LONGEST_FOOT_SHARE = 0.05, 0.03


def series_of(trial: Trial, end: float, ramp: Evidence | None) -> Series | None:
    """`end` is the drive at the end. `ramp` is the evidence, if a smooth ramp fired the cell."""
    measurements = trial.since_onset()
    measurements = [m for m in measurements if m.probe] or measurements
    series = _measured(trial, measurements, end, ramp)
    probed = 2 * sum(bool(m.probe and m.probe.usable) for m in measurements) >= len(measurements)
    if trial.by_time or (series and (probed or series.rings)):
        return series
    if not (curve := _curve(trial, end)):
        return series
    if series:
        return replace(series, curve=curve)
    unknown = np.full(len(curve.distance), np.nan)  # too fast for any quiet stretch
    return Series(curve.distance, unknown, unknown, unknown, unknown, curve.length_s, curve=curve)


def _measured(
    trial: Trial, measurements: list[Measurement], end: float, ramp: Evidence | None
) -> Series | None:
    if len(measurements) < _FEWEST_MEASUREMENTS:
        return None
    damping = trial.damping(measurements)
    rates, errors = np.array(damping or [m.rate for m in measurements]).T
    if np.isnan(rates).mean() > 0.5:  # the probes were too weak to fit
        rates, errors = np.array(
            [(m.quiet.rate_per_s, m.quiet.rate_se_per_s) for m in measurements]
        ).T
    distance = end - np.array([trial.drive_at(m) for m in measurements])
    if ramp and distance.max() > 0:
        distance = distance - passage_delay(distance, rates, ramp.drive_per_s)
    if not distance.max() > 0:
        return None
    variance, autocorrelation, length_s = np.array(
        [
            (m.quiet.variance_mv2, m.quiet.autocorrelation, m.quiet.spectrum.length_s)
            for m in measurements
        ]
    ).T
    return Series(
        distance, rates, errors / rates, variance, autocorrelation, length_s, bool(damping)
    )


def _curve(trial: Trial, end_pa: float) -> VoltageCurve | None:
    bins = trial.track.bins(trial.onset_s, _CURVE_BINS)
    total_s = float(bins.length_s.sum())
    if total_s < _SHORTEST_CURVE_S:
        return None
    foot = trial.track.last(min(_FOOT_S, _LONGEST_FOOT_SHARE * total_s))
    sums = _sums(bins)
    # The bins that the foot reaches into become one, less the foot, and go if little is left.
    first = int(np.searchsorted(np.cumsum(bins.length_s), total_s - foot.length_s.sum() - 1e-9))
    rest = sums[first:].sum(axis=0) - _sums(foot).sum(axis=0)
    sums = np.vstack([sums[:first], rest]) if rest[0] > bins.length_s[first] / 4 else sums[:first]
    length_s, time_s, voltage_mv, current_pa = sums[:, 0], *(sums[:, 1:].T / sums[:, 0])
    distance = end_pa - (current_pa if trial.steps else _denoised(time_s, current_pa))
    return VoltageCurve(distance, voltage_mv, length_s) if (distance > 0).any() else None


def _sums(bins: Bins) -> Floats:
    """Each bin's length, and its time, voltage and current times that."""
    means = np.column_stack(
        [np.ones(len(bins.time_s)), bins.time_s, bins.voltage_mv, bins.current_pa]
    )
    return means * bins.length_s[:, None]


def _denoised(time_s: Floats, current_pa: Floats) -> Floats:
    """A straight line in time, if the current departs from that only as white noise would."""
    line = np.polyval(np.polyfit(time_s - time_s[0], current_pa, 1), time_s - time_s[0])
    off = current_pa - line
    return line if off[1:] @ off[:-1] < _MOST_NOISE_CORRELATION * (off @ off) else current_pa
