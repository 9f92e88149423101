"""Looks back on a rising trial that has ended: its measured threshold, and the cell at rest."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsp.detect import edges
from dsp.robust import median
from dsp.steps.properties import Passive
from dsp.threshold import simple
from dsp.threshold.evidence import Evidence
from dsp.threshold.scaling import Series
from monitor.watches.threshold.records import STAGES, PaperFit, TrialResult
from monitor.watches.threshold.series import series_of
from monitor.watches.threshold.trial import Trial

_PROBE_SPIKE_S = 0.25  # a spike this soon after an edge was set off by it
_OHMIC_MV, _FIRST_PROBES = 8.0, 7


class FirstSpike(NamedTuple):
    """`current_pa` is the current just before it, which may include a probe."""

    time_s: float
    current_pa: float
    since_edge_s: float

    @property
    def follows_edge(self) -> bool:
        return self.since_edge_s < _PROBE_SPIKE_S


def review(
    trial: Trial, number: int, evidence: Evidence | None, end_s: float, spike: FirstSpike | None
) -> tuple[TrialResult, Series | None]:
    """Without a spike, the distances of the series run to the end."""
    # The paper takes the mean of the last second. A fast ramp has moved on by far in that time.
    last = trial.track.last(min(1.0, max(0.03, 0.05 * (end_s - trial.onset_s))))
    voltage_mv = float(last.voltage_mv[0]) if len(last.time_s) else math.nan
    silent_pa = current_pa = math.nan
    stair = _stair_that_fired(trial, evidence, spike) if spike else None
    if not trial.by_time and len(last.time_s):
        silent_pa = current_pa = float(last.current_pa[0])
        if stair:
            silent_pa, current_pa = stair
        elif spike and evidence:
            current_pa += evidence.drive_per_s * (end_s - float(last.time_s[0]))
            silent_pa = current_pa - evidence.drive_per_s * trial.track.tick_s

    on_ramp = evidence and spike and not (spike.follows_edge or evidence.drive_step)
    series = series_of(trial, end_s if trial.by_time else current_pa, evidence if on_ramp else None)
    unknown = math.nan
    result = replace(
        TrialResult(number, trial.onset_s, unknown, unknown, unknown, trial.warning_s),
        protocol="staircase" if stair else "rising",
        silent_pa=silent_pa,
        **_passive(trial)._asdict(),
        holding_pa=trial.rise.best.base_pa,
        evidence=list(trial.estimate.evidence),
    )
    if not spike:
        return result, series
    forecasts = {}
    for stage in STAGES:
        then_s = trial.onset_s + stage / 100 * (end_s - trial.onset_s)
        if made := [row for row in trial.forecasts if row.time_s <= then_s]:
            forecasts[f"{stage}%"] = made[-1]
    paper_fits = {}
    for name, exponent in (("sqrt", 0.5), ("linear", 1.0)):
        fit = simple.power_law(trial.rates([m for m in trial.since_onset() if m.probe]), exponent)
        current_fit_pa = math.nan if trial.by_time else fit.drive.mid
        paper_fits[name] = PaperFit(fit.voltage_mv.mid, current_fit_pa)
    result = replace(result, spike_s=end_s, current_pa=current_pa, firing_pa=current_pa)
    return replace(
        result, voltage_mv=voltage_mv, forecasts=forecasts, paper_fits=paper_fits
    ), series


def climbed_stairs(trial: Trial, spike: FirstSpike) -> bool:
    """Whether the current rose in two steps at least. One may be the release before a rebound."""
    rises_s = [time_s for time_s, size_pa in trial.steps if size_pa > 0]
    stair = _stair_that_fired(trial, None, spike)
    if not stair or spike.current_pa < stair[1] - edges.SMALLEST_PA:
        return False
    last_s = spike.time_s - spike.since_edge_s - edges.BEFORE_S
    return len(rises_s) > 1 or (spike.follows_edge and any(time_s < last_s for time_s in rises_s))


def _stair_that_fired(
    trial: Trial, evidence: Evidence | None, spike: FirstSpike
) -> tuple[float, float] | None:
    """The last silent level of a staircase and the one that fired, without probes, if it is one."""
    settled = trial.track.last(0.1).current_pa  # which leaves out the moments after an edge
    if trial.by_time or not len(settled) or (evidence and not evidence.drive_step):
        return None
    settled_pa = float(settled[0])
    jump_pa = spike.current_pa - settled_pa
    by_probe = spike.since_edge_s < edges.LONGEST_PROBE_S
    by_probe &= abs(jump_pa - trial.probe_pa) < 0.3 * abs(trial.probe_pa)
    if spike.follows_edge and jump_pa > edges.SMALLEST_PA and not by_probe:
        return settled_pa, spike.current_pa
    rises_pa = [size_pa for _, size_pa in trial.steps if size_pa > 0]
    if not rises_pa:
        return None
    firing_pa = settled_pa if spike.follows_edge else spike.current_pa
    return firing_pa - rises_pa[-1], firing_pa


def _passive(trial: Trial) -> Passive:
    """From the first millivolts of the approach, and its first probes."""
    if trial.by_time:
        return Passive()
    bins = trial.track.bins(trial.onset_s, 48)
    near_rest = np.maximum.accumulate(bins.voltage_mv) < bins.voltage_mv[:1] + _OHMIC_MV
    current_pa, voltage_mv = bins.current_pa[near_rest], bins.voltage_mv[near_rest]
    if len(current_pa) < 3 or np.ptp(current_pa) < 1:
        return Passive()
    slope, rest_mv = np.polyfit(current_pa - trial.rise.best.base_pa, voltage_mv, 1).tolist()
    probes = [m.probe for m in trial.since_onset() if m.probe and m.probe.usable][:_FIRST_PROBES]
    rate = median([probe.rate_per_s for probe in probes if not probe.frequency_hz])
    return Passive(rest_mv, 1000 * slope if slope > 0 else math.nan, 1000 / rate)
