"""Looks back on a trial that has ended: its measured threshold, and its scaling."""

import math

from dsp.threshold import simple
from dsp.threshold.evidence import Evidence
from dsp.threshold.scaling import Series
from monitor.watches.threshold.records import PaperFit, TrialResult
from monitor.watches.threshold.series import series_of
from monitor.watches.threshold.trial import Trial

_STAGES = (60, 80, 90)  # per cent of the way to the spike


def review(
    trial: Trial, number: int, evidence: Evidence | None, end_s: float, spiked: bool, probed: bool
) -> tuple[TrialResult, Series | None]:
    """`probed` says that a probe set the spike off. Without a spike, distances run to the end."""
    # The paper takes the mean of the last second. A fast ramp has moved on by far in that time.
    last = trial.track.last(min(1.0, max(0.03, 0.05 * (end_s - trial.onset_s))))
    voltage_mv = float(last.voltage_mv[0]) if len(last.time_s) else math.nan
    current_pa = math.nan
    if not trial.by_time and len(last.time_s):
        current_pa = float(last.current_pa[0])
        if evidence and not evidence.drive_step:
            current_pa += evidence.drive_per_s * (end_s - float(last.time_s[0]))

    on_ramp = evidence and spiked and not (probed or evidence.drive_step)
    series = series_of(trial, end_s if trial.by_time else current_pa, evidence if on_ramp else None)

    if not spiked:
        unknown = math.nan
        return TrialResult(
            number, trial.onset_s, unknown, unknown, unknown, trial.warning_s
        ), series
    forecasts = {}
    for stage in _STAGES:
        then_s = trial.onset_s + stage / 100 * (end_s - trial.onset_s)
        if made := [row for row in trial.forecasts if row.time_s <= then_s]:
            forecasts[f"{stage}%"] = made[-1]
    paper_fits = {}
    for name, exponent in (("sqrt", 0.5), ("linear", 1.0)):
        fit = simple.power_law(trial.rates([m for m in trial.since_onset() if m.probe]), exponent)
        paper_fits[name] = PaperFit(
            fit.voltage_mv.mid, math.nan if trial.by_time else fit.drive.mid
        )
    result = TrialResult(
        number, trial.onset_s, end_s, current_pa, voltage_mv, trial.warning_s, forecasts, paper_fits
    )
    return result, series
