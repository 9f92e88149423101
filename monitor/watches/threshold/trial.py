"""One rising approach to threshold: gathers its evidence, and says whether there is enough."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from dsp.compiled import Floats
from dsp.detect.artefacts import ArtefactDetector
from dsp.recovery.resonance import damping_at
from dsp.robust import median
from dsp.threshold.approach import LEAST_RISE_MV, CurrentRise, voltage_drift
from dsp.threshold.evidence import Estimate, Evidence, Rates
from dsp.threshold.track import Bins, Track
from monitor.watches.threshold.records import Measurement, ThresholdForecast

_BINS, _FEWEST_BINS = 24, 8
_MOST_MEASUREMENTS = 2000
_RINGING_MEMORY = 12  # three of the last so many measurements must ring alike
_AFTER_ARTEFACT_S = 0.3  # left out after a synaptic potential, which would pass for an upturn
_LEAST_DRIVEN_RISE_MV = 1.0
_STANDSTILL_S = 2.0  # a cell that has not moved for this long is not approaching

_Rate = tuple[float, float]  # and its standard error


class Trial:
    """Begins when the cell is quiet. Ends at a spike, a pause, or when the drive falls back."""

    def __init__(self, start_s: float, tick_s: float, current_known: bool) -> None:
        self.track, self.rise = Track(start_s, tick_s), CurrentRise()
        self.measurements: deque[Measurement] = deque(maxlen=_MOST_MEASUREMENTS)
        self.steps: deque[tuple[float, float]] = deque(maxlen=3)  # time and size
        self.probe_pa = 0.0  # of the last probe
        self.estimate = Estimate()
        self.forecasts: list[ThresholdForecast] = []
        self.onset_s = self.warning_s = math.nan  # both unknown until they happen
        self.relaxed = self.near = False
        self.near_fit_s = math.inf  # of the fit that last found the threshold near
        self._current_known = current_known
        self._artefacts, self._settled_s = ArtefactDetector(), start_s
        self._damping: dict[float, _Rate] = {}

    def add(self, end_s: float, voltage_mv: float, current_pa: float) -> None:
        if self._artefacts.update(voltage_mv) and end_s >= self._settled_s:
            age_s = end_s - (self.track.start_s if math.isnan(self.onset_s) else self.onset_s)
            self._settled_s = end_s + min(_AFTER_ARTEFACT_S, 0.1 * age_s)
        if end_s < self._settled_s:
            voltage_mv = math.nan
        self.track.add(end_s, voltage_mv, current_pa if self._current_known else 0.0)
        if self._current_known:
            self.rise.add(end_s, current_pa)

    @property
    def by_time(self) -> bool:
        """Whether time stands in for a current that is unknown or has not risen."""
        return math.isnan(self.rise.onset_s)

    def evidence(self, now_s: float) -> Evidence | str:
        """The evidence for a forecast, or else the status that says why there is none."""
        if self.by_time:
            return self._evidence_by_time(now_s)
        rise = self.rise.best
        self.onset_s = max(self.track.start_s, self.rise.onset_s)
        if not rise.rising(now_s):
            early = now_s - self.rise.onset_s < 5 * _STANDSTILL_S and not self.forecasts
            return "collecting" if early else "no_approach"
        bins = self.track.bins(self.onset_s, _BINS)
        if len(bins.time_s) < _FEWEST_BINS or np.ptp(bins.current_pa) < 0.1:
            return "collecting"
        per_s = rise.pa_per_s()
        if self.steps and now_s - self.steps[-1][0] < 2 * rise.wait_s + 1:
            step = max(0.0, float(median([size for _, size in self.steps])))
            now_pa = max(float(bins.current_pa[-1]), rise.level_pa)
        else:
            step, now_pa = 0.0, bins.current_pa[-1] + per_s * (now_s - bins.time_s[-1])
        evidence = self._gather(bins, bins.current_pa, now_s, float(now_pa), per_s, step)
        rise_mv = np.polyfit(bins.current_pa - now_pa, bins.voltage_mv, 1)[0] * np.ptp(
            bins.current_pa
        )
        enough = evidence.ringing or rise_mv > max(_LEAST_DRIVEN_RISE_MV, 3 * evidence.noise_mv)
        return evidence if enough else "collecting"

    def _evidence_by_time(self, now_s: float) -> Evidence | str:
        start_s = self.track.start_s
        # Look at ever shorter stretches, so that a long rest does not hide a fast ramp.
        while True:
            bins = self.track.bins(start_s, 2 * _BINS)
            drift = voltage_drift(bins)
            if drift.rising or now_s - start_s < _STANDSTILL_S:
                break
            start_s += 0.8 * (now_s - start_s)
        if self.forecasts and len(bins.time_s):
            since_onset_mv = self.track.bins(self.onset_s, _BINS).voltage_mv
            self.relaxed = since_onset_mv.max() - since_onset_mv[-1] > max(
                2 * LEAST_RISE_MV, np.ptp(since_onset_mv) / 2
            )
        # A short stretch must rise further to count: synaptic input does as much.
        if not drift.rising or (start_s > self.track.start_s and np.ptp(bins.voltage_mv) < 5):
            return "collecting" if now_s - self.track.start_s < _STANDSTILL_S else "no_approach"
        if self._current_known and now_s - drift.onset_s < 2 * _STANDSTILL_S:
            return "collecting"  # under a steady current, anything quicker is a cell settling
        self.onset_s = drift.onset_s
        bins = self.track.bins(drift.onset_s, _BINS)
        if len(bins.time_s) < _FEWEST_BINS:
            return "collecting"
        return self._gather(bins, bins.time_s, now_s, now_s, 1.0, 0.0)

    def _gather(
        self, bins: Bins, drive: Floats, now_s: float, drive_now: float, per_s: float, step: float
    ) -> Evidence:
        fluctuations, noise_mv = self.track.fluctuations(self.onset_s, self.by_time)
        recent = self.since_onset()
        probed = [m for m in recent if m.probe and m.probe.usable]
        damping = self.damping(recent)
        sizes = [m.probe.amplitude_mv for m in probed[-7:] if m.probe]
        return Evidence(
            bins.time_s,
            bins.length_s,
            bins.voltage_mv,
            drive,
            now_s,
            drive_now,
            per_s,
            step,
            self.rates(recent, damping) if damping else self.rates(probed),
            fluctuations,
            noise_mv,
            median(sizes) if len(sizes) > 1 else 0.0,
            float(median(np.diff([m.time_s for m in probed[-7:]]))) if len(sizes) > 1 else 0.0,
            self.rise.best.marks[-1][0] if step else math.nan,
            bool(damping),
        )

    def since_onset(self) -> list[Measurement]:
        return [m for m in self.measurements if m.time_s >= self.onset_s]

    def drive_at(self, measurement: Measurement) -> float:
        if self.by_time:
            return measurement.time_s - measurement.quiet.spectrum.length_s / 2
        return measurement.current_pa

    def rates(self, measurements: list[Measurement], known: Sequence[_Rate] = ()) -> Rates:
        """The measurements' own rates, or those that are `known` better."""
        pairs = zip(measurements, known or [m.rate for m in measurements], strict=True)
        table = np.array([(m.voltage_mv, self.drive_at(m), *rate) for m, rate in pairs])
        table = table.reshape(-1, 4)
        voltage, drive, rate, error = table[np.isfinite(table).all(axis=1)].T.copy()
        return Rates(voltage, drive, rate, np.maximum(error / rate, 0.005))

    def damping(self, measurements: list[Measurement]) -> list[_Rate]:
        """The damping at each measurement, if this cell rings; else nothing.

        Far from a Hopf bifurcation the ringing dies too fast to be seen. Its frequency is known
        from nearer by, and with that the damping of every quiet stretch can be measured alike.
        """
        frequencies_hz = [
            m.frequency_hz for m in measurements[-_RINGING_MEMORY:] if m.frequency_hz > 0
        ]
        usual_hz = median(frequencies_hz)
        if sum(abs(frequency / usual_hz - 1) < 0.25 for frequency in frequencies_hz) < 3:
            return []
        for m in measurements:
            if m.time_s in self._damping:
                continue
            rate, error = m.rate
            if not (m.probe and m.probe.frequency_hz and error < 0.15 * rate):
                found = damping_at(m.quiet.spectrum, m.quiet.frequency_hz or usual_hz)
                rate, error = found.damping_per_s, found.damping_se_per_s
            self._damping[m.time_s] = rate, error
        return [self._damping[m.time_s] for m in measurements]
