"""A trial's measurements against the distance to its end, for the scaling."""

from dataclasses import replace

import numpy as np

from dsp.threshold.evidence import Evidence
from dsp.threshold.scaling import Series, passage_delay
from dsp.threshold.slowing import VoltageCurve
from monitor.watches.threshold.records import Measurement
from monitor.watches.threshold.trial import Trial

_FEWEST_MEASUREMENTS = 3
_CURVE_BINS = 48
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
    after_s = bins.length_s.sum() - np.cumsum(bins.length_s) + bins.length_s / 2
    keep = after_s >= min(_FOOT_S, _LONGEST_FOOT_SHARE * bins.length_s.sum())
    distance = end_pa - bins.current_pa[keep]
    if not (distance > 0).any():
        return None
    return VoltageCurve(distance, bins.voltage_mv[keep], bins.length_s[keep])
