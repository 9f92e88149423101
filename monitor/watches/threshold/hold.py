"""Holds a cell a little below threshold, as that threshold drifts.

Each probe renews the forecast of the threshold, and with it the voltage at which the cell has the
chosen margin or recovery rate. A quick loop sets the current to keep that voltage. The probes
hyperpolarise, so that they cannot fire the cell.
"""

import math
from collections import deque

import numpy as np

from dsp.compiled import Floats
from dsp.robust import median
from dsp.threshold.margin import Margin
from monitor.loop.drive.protocol import TICK_S
from monitor.loop.records import HoldSummary
from monitor.records import Update
from monitor.settings import Settings
from monitor.watches.threshold.methods import prior_of
from monitor.watches.threshold.records import Measurement
from monitor.watches.threshold.settings import ThresholdSettings

_FOLLOW_S, _MEAN_S = 2.0, 0.5  # time constants of the quick loop, and of the mean voltage
_LARGEST_ERROR_MV = 2.0  # more is a synaptic potential
_RESPONSE_S = 0.15  # the voltage after a probe or a spike is not steered by
_ARRIVAL_S = 4.0  # at the target, before the ramp counts as over
_AT_TARGET_MV = 0.3  # a mean voltage this near the target counts as there
_LEAST_RATE_ERROR = 0.06  # as a share of the rate
_FIRST_PROBES = 10  # at rest, before any current
_UNADVISED_PROBES, _LOST_PROBES = 4, 30  # without a rate: the current may only fall; it ends
_BACK_OFF, _WAIT_S = 0.12, 2.0  # at a spike the current falls by this share, and stays there


class Hold:
    """The `HoldProgram` of the threshold watch."""

    def __init__(self, settings: Settings, rate_hz: float, start: int, lead: int) -> None:
        self._hold, self._protocol, self._rate_hz = settings.hold, settings.protocol, rate_hz
        prior = prior_of(settings.table(ThresholdSettings))
        self._prior = prior.centre_mv, prior.spread_mv
        self.ended, self._lead = "", lead  # samples, from writing a current to seeing it
        self._level_pa = self._protocol.start_pa
        self._start, self._elapsed, self._spikes = start, 0, 0
        self._period = round(self._hold.probe_every_s * rate_hz)
        self._advised_s, self._spike_s, self._at_target_s = self._now_s, -math.inf, 0.0
        self._reached_s = self._mean_mv = self._target_mv = math.nan
        self._mv_per_pa = self._threshold_pa = math.nan
        self._margin: Margin | None = None
        self._first: list[Measurement] = []
        self._errors: deque[float] = deque(maxlen=15)  # as shares of the rates
        self._rates: deque[float] = deque(maxlen=15)
        self._capacitances_nf: deque[float] = deque(maxlen=60)
        self._fired_mv: deque[float] = deque()

    @property
    def _now_s(self) -> float:
        return (self._start + self._elapsed) / self._rate_hz

    def current(self, count: int) -> Floats | None:
        if self._level_pa > self._protocol.limit_pa:
            self.ended = "the current reached protocol.limit_pa"
        if self._now_s - self._advised_s > _LOST_PROBES * self._hold.probe_every_s:
            self.ended = (
                "no recovery rate has come from the probes, so either hold.probe_pa is too small "
                "or the analysis is held up"
            )
        if self.ended:
            return None
        width = max(1, round(self._hold.probe_s * self._rate_hz))
        place = np.arange(self._elapsed, self._elapsed + count) % self._period
        self._elapsed += count
        return self._level_pa + self._hold.probe_pa * (place >= self._period - width)

    def saw(self, voltage_mv: float, spiked: bool) -> None:
        if spiked:
            self._back_off()
        since_probe_s = (self._elapsed - self._lead) % self._period / self._rate_hz
        if min(since_probe_s, self._now_s - self._spike_s) < _RESPONSE_S:
            return
        if voltage_mv > self._protocol.limit_mv:
            self.ended = "the voltage reached protocol.limit_mv"
        self._mean_mv = voltage_mv if math.isnan(self._mean_mv) else self._mean_mv
        self._mean_mv += TICK_S / _MEAN_S * (voltage_mv - self._mean_mv)
        if math.isnan(self._target_mv):
            return
        if math.isnan(self._reached_s):
            self._at_target_s += TICK_S * (self._mean_mv > self._target_mv - _AT_TARGET_MV)
            self._reached_s = self._now_s if self._at_target_s > _ARRIVAL_S else math.nan
        error_mv = max(-_LARGEST_ERROR_MV, min(_LARGEST_ERROR_MV, self._target_mv - voltage_mv))
        unadvised = self._now_s - self._advised_s > _UNADVISED_PROBES * self._hold.probe_every_s
        waiting = unadvised or self._now_s < self._spike_s + _WAIT_S
        fastest = 0.0 if waiting else self._hold.ramp_pa_per_s
        self._level_pa += TICK_S * min(fastest, error_mv / self._mv_per_pa / _FOLLOW_S)
        self._level_pa = max(self._level_pa, self._protocol.start_pa)

    def advise(self, update: Update) -> None:
        while self._fired_mv and self._margin:
            self._margin.fired(self._fired_mv.popleft())
            self._aim(self._margin)
        for detail in update.details:
            probe = detail.probe if isinstance(detail, Measurement) else None
            if probe and probe.usable and probe.amplitude_mv < 0:
                self._probed(detail, probe.rate_per_s, probe.rate_se_per_s, probe.amplitude_mv)

    def summary(self) -> HoldSummary:
        currents_pa = self._level_pa, self._threshold_pa
        return HoldSummary(self._reached_s, self._spikes, *currents_pa, self._target_mv, self.ended)

    def _probed(self, seen: Measurement, rate: float, error: float, response_mv: float) -> None:
        since_s, self._advised_s = seen.time_s - self._advised_s, seen.time_s
        if self._margin is None:
            self._first.append(seen)
            if len(self._first) < _FIRST_PROBES:
                return
            rest_mv = median([m.voltage_mv for m in self._first])
            self._margin = Margin(rest_mv, median([m.rate[0] for m in self._first]), *self._prior)
        # Some of the probe's charge has leaked away by its end.
        charge_pc = -self._hold.probe_pa * math.expm1(-rate * self._hold.probe_s) / rate
        self._capacitances_nf.append(charge_pc / response_mv)
        self._margin.capacitance_nf = median(self._capacitances_nf)
        self._errors.append(error / rate)
        self._rates.append(rate)
        error = max(_LEAST_RATE_ERROR, median(self._errors)) * median(self._rates)
        # The decay is measured about a third of the way out along the response.
        self._margin.probed(seen.voltage_mv + response_mv / 3, (rate, error), since_s)
        self._aim(self._margin)

    def _aim(self, margin: Margin) -> None:
        hold = self._hold
        self._threshold_pa = self._level_pa + margin.median(margin.margin_pa(self._mean_mv))
        self._mv_per_pa, margin.held = margin.mv_per_pa, not math.isnan(self._reached_s)
        if hold.recovery_rate_per_s:
            self._target_mv = margin.voltage_for_rate(hold.recovery_rate_per_s)
        else:
            wanted_pa = hold.margin_pa or (hold.margin or 0.0) * max(1.0, abs(self._threshold_pa))
            self._target_mv = margin.voltage_for_margin(wanted_pa)

    def _back_off(self) -> None:
        self._spikes, self._spike_s = self._spikes + 1, self._now_s
        if self._spikes >= self._hold.most_spikes:
            self.ended = f"the cell fired {self._spikes} time(s)"
        self._level_pa -= _BACK_OFF * (self._level_pa - self._protocol.start_pa)
        if math.isfinite(self._mean_mv):
            self._fired_mv.append(self._mean_mv)
