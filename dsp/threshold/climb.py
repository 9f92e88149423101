"""What a search knows of the cell, from its answers to the square wave on the way up.

Each stretch gives a recovery rate, which `Margin` weighs. The mean current gives what the rates
cannot: the slow conductance of sag and adaptation.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from dsp.robust import median
from dsp.threshold.evidence import Estimate, Interval
from dsp.threshold.margin import Margin
from dsp.threshold.wave import BINS, Electrode, Recovery, WaveStretch

_LEAST_RATE_ERROR = 0.025  # of one stretch, as a share of the rate at rest
_RECENT, _NOISE_MEMORY = 5, 25  # stretches
_SLOPE_MV, _PATH_STEP_MV = 8.0, 0.25  # the span of the slow conductance's fit, and its spacing
_SHRINK_MV2, _LEAST_SLOW_SHARE = 0.5, -0.3  # a short span says little; of the fast conductance
_MODEL_ERROR, _WANDER_MV = 0.25, 0.6  # at 90%: a share of the margin, and the cell's own drift
_PRIOR_WIDTH = 4.26  # of a 90% interval, in units of the prior's spread


class Climb:
    """After `take`, `now` is what the last stretch showed, and `error` that of its rate."""

    def __init__(
        self,
        electrode: Electrode,
        at_rest: Sequence[WaveStretch],
        prior_mv: float,
        spread_mv: float,
    ) -> None:
        self.electrode, self.stretch_s = electrode, BINS * at_rest[0].bin_s
        found = [electrode.recovery(stretch) for stretch in at_rest]
        self._rest_mv = median([recovery.voltage_mv for recovery in found])
        self.margin = Margin(self._rest_mv, electrode.rate_per_s, prior_mv, spread_mv)
        self.margin.capacitance_nf = electrode.capacitance_nf
        self.now, self.error = found[-1], math.nan
        self.fast_ns = self.slow_ns = self._fast_pa = 0.0
        self._noises = deque((r.noise_mv2_per_s for r in found), _NOISE_MEMORY)
        self._recent: deque[tuple[Recovery, float]] = deque(maxlen=_RECENT)  # and the current
        self._path: list[tuple[float, float]] = []  # each new height, and the slow current there

    def take(self, stretch: WaveStretch) -> None:
        self.now = now = self.electrode.recovery(stretch)
        self._recent.append((now, stretch.current_pa))
        self._noises.append(now.noise_mv2_per_s)
        # A stretch with a synaptic potential in it counts for less.
        noise = max(median(self._noises), now.noise_mv2_per_s)
        error = math.sqrt(2 * noise / self.stretch_s) / now.answer_mv
        self.error = math.hypot(error, _LEAST_RATE_ERROR * self.electrode.rate_per_s)
        rate = now.rate_per_s, self.error
        self.margin.probed(now.voltage_mv, rate, self.stretch_s, now.answer_mv**2 / 4)
        self.fast_ns = self.rate_left(0.5) / self.margin.mv_per_pa
        self._follow_slow_current(now.voltage_mv, stretch.current_pa)

    def rate_left(self, probability: float) -> float:
        """With this probability, the coming spike has left at most this share of the rate."""
        left = self.margin.rate_left(self.now.voltage_mv, self.now.answer_mv**2 / 4)
        return self.margin.quantiles(left, probability)[0]

    @property
    def risen_mv(self) -> float:
        return self._path[-1][0] - self._rest_mv

    @property
    def noise_mv(self) -> float:
        """The SD that the recent noise would give the voltage without any slowing."""
        tau_s = self.electrode.capacitance_nf * self.margin.mv_per_pa
        return math.sqrt(np.mean(self._noises) * tau_s / 2)

    def estimate(self) -> tuple[Estimate, float]:
        """Also half the width of the current's interval, without drift, as a share of the way."""
        margin = self.margin
        voltages_mv = np.array([recovery.voltage_mv for recovery, _ in self._recent])
        swing_mv2 = float(voltages_mv.var()) + self.now.answer_mv**2 / 2
        current_pa = float(np.mean([current_pa for _, current_pa in self._recent]))
        margins_pa = margin.margin_pa(float(voltages_mv.mean()), swing_mv2, self.slow_ns)
        mid, low, high = margin.quantiles(margins_pa, 0.5, 0.05, 0.95)
        wander_pa = _WANDER_MV * (1 / margin.mv_per_pa + max(0.0, self.slow_ns))
        more_pa = math.hypot(_MODEL_ERROR * mid, wander_pa)
        drive = _widened(current_pa + mid, mid - low, high - mid, more_pa)
        way_pa = max(1e-9, drive.mid - self._path[0][1])
        doubt = math.hypot((high - low) / 2, _MODEL_ERROR * mid) / way_pa

        mid, low, high = margin.quantiles(margin.threshold_mv(self.slow_ns), 0.5, 0.05, 0.95)
        recorded_mv = mid + self.electrode.bridge_gohm * drive.mid
        voltage_mv = _widened(recorded_mv, mid - low, high - mid, _WANDER_MV)
        share = max(0.0, 1 - (high - low) / (_PRIOR_WIDTH * margin.spread_mv))
        return Estimate(drive, voltage_mv, share, evidence=("wave",)), doubt

    def _follow_slow_current(self, voltage_mv: float, current_pa: float) -> None:
        """It is the part of the mean current that the rates do not explain."""
        if self._path and voltage_mv < self._path[-1][0] + _PATH_STEP_MV:
            return  # at one voltage, the current shows only drift
        if self._path:
            self._fast_pa += self.fast_ns * (voltage_mv - self._path[-1][0])
        self._path.append((voltage_mv, current_pa - self._fast_pa))
        path = np.array([point for point in self._path if point[0] > voltage_mv - _SLOPE_MV])
        voltages_mv, slow_pa = (path - path.mean(axis=0)).T
        slope_ns = voltages_mv @ slow_pa / (voltages_mv @ voltages_mv + len(path) * _SHRINK_MV2)
        self.slow_ns = max(_LEAST_SLOW_SHARE / self.margin.mv_per_pa, float(slope_ns))


def _widened(mid: float, below: float, above: float, more: float) -> Interval:
    return Interval(mid, mid - math.hypot(below, more), mid + math.hypot(above, more))
