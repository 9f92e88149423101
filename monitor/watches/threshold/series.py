"""A trial's measurements against the distance to its end, for the scaling."""

import numpy as np

from dsp.threshold.evidence import Evidence
from dsp.threshold.scaling import Series, passage_delay
from monitor.watches.threshold.trial import Trial


def series_of(trial: Trial, end: float, ramp: Evidence | None) -> Series | None:
    """`end` is the drive at the end. `ramp` is the evidence, if a smooth ramp fired the cell."""
    measurements = trial.since_onset()
    if any(m.probe for m in measurements):
        measurements = [m for m in measurements if m.probe]
    series = None
    if len(measurements) >= 3:
        damping = trial.damping(measurements)
        rates, errors = np.array(damping or [m.rate for m in measurements]).T
        if np.isnan(rates).mean() > 0.5:  # the probes were too weak to fit
            rates, errors = np.array(
                [(m.quiet.rate_per_s, m.quiet.rate_se_per_s) for m in measurements]
            ).T
        drives = np.array([trial.drive_at(m) for m in measurements])
        distance = end - drives
        if ramp and distance.max() > 0:
            distance = distance - passage_delay(distance, rates, ramp.drive_per_s)
        quiet = [
            (m.quiet.variance_mv2, m.quiet.autocorrelation, m.quiet.spectrum.length_s)
            for m in measurements
        ]
        if distance.max() > 0:
            variance, autocorrelation, length_s = np.array(quiet).T
            series = Series(
                distance, rates, errors / rates, variance, autocorrelation, length_s, bool(damping)
            )

    return series
