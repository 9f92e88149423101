"""How far a cell is from threshold now, from probes alone. The hold and the search both use it.

As in `likelihood`, the recovery rate λ (per s) falls with the voltage V (mV). Its integral up to
the threshold V_T, times the capacitance C (nF), is the current still needed (pA):

    u = min(0, (V - V_T) / Δ)        λ(V) = λ_∞ (1 - exp u)        margin = C λ_∞ Δ (exp u - 1 - u)

The injected current does not enter, so a drifting leak does no harm. A grid holds the posterior of
V_T, Δ and a trend k, and each of its candidates follows λ_∞ by a Kalman filter. V_T walks at random
by 0.008 mV² per s. As the voltage rises, λ_∞ changes by a share k per mV and walks a little, since
channels that have nothing to do with the spike open and close. A candidate's weight is multiplied

    for a probe    by Student's t of the misfit, and by a fifth if V_T is below V
    for a spike    by exp(-(V_T - V - 1 mV)² / (2 mV²)) + 1e-6
"""

import math

import numpy as np

from dsp.compiled import Floats
from dsp.threshold.evidence import student_t4

_STEP_MV, _REACH_MV = 0.25, 65.0
# The prior of each Δ in mV, and of each trend k per mV. A parabola is a trend by itself.
_SHARP = {0.7: 0.01, 1.0: 0.03, 1.5: 0.07, 2.2: 0.14, 3.2: 0.23, 4.7: 0.19}
_BROAD = {8.0: 0.11, 20.0: 0.10, 100.0: 0.12}
_TRENDS = {-0.04: 0.07, -0.02: 0.13, 0.0: 0.68, 0.02: 0.12}
_SHARPNESS_MV, _TREND_PER_MV, _SHAPE_PRIOR = np.array(
    [(delta, k, p * q) for delta, p in _SHARP.items() for k, q in _TRENDS.items()]
    + [(delta, 0.0, p) for delta, p in _BROAD.items()]
).T
_LEAST_SPREAD_MV = 6.0  # a prior that is too sure would fire the cell that differs from the rest
_JUNCTIONS_MV = {-14.0: 0.2, 0.0: 0.7, 14.0: 0.1}  # the prior of a shift of the whole recording
_FIRST_RATE_ERROR = 0.14  # as a share of that rate
_DRIFT_MV2_PER_S = 0.008
_RATE_WALK_PER_MV = 0.015**2  # the variance, as a share of the rate squared
_FREEDOM = 5  # the degrees of freedom of a rate's error
_FIRING_MV = 1.0  # noise fires a cell about this far below V_T
_SLOW_CURRENT_S = 0.15  # the usual time constant of sag and adaptation


class Margin:
    """Starts from the voltage and the recovery rate at rest, and a prior for V_T.

    The properties and methods that return arrays give a value for each candidate, which
    `quantiles` sums up. The owner keeps `capacitance_nf` up to date.
    """

    def __init__(
        self, rest_mv: float, rate_per_s: float, prior_mv: float, spread_mv: float
    ) -> None:
        self.capacitance_nf = math.nan
        self.spread_mv = max(_LEAST_SPREAD_MV, spread_mv)
        # At one voltage the shape of the curve cannot be told from drift, so it then stays.
        self.held = False
        self._v_t = (rest_mv + np.arange(1.0, _REACH_MV, _STEP_MV))[:, None]
        self._rest_mv = self._highest_mv = rest_mv
        self._at_rest = self._relative_rate(rest_mv)
        self._belief = _SHAPE_PRIOR * sum(
            share * student_t4((self._v_t - prior_mv - shift_mv) / self.spread_mv)
            for shift_mv, share in _JUNCTIONS_MV.items()
        )
        self._belief /= self._belief.sum()
        # Each candidate's λ_∞ is kept as the rate that it would give at rest.
        self._rest_rate = np.full(self._belief.shape, rate_per_s)
        self._variance = (_FIRST_RATE_ERROR * self._rest_rate) ** 2

    def probed(
        self, voltage_mv: float, rate: tuple[float, float], dt_s: float, swing_mv2: float = 0.0
    ) -> None:
        """Take a `rate` with its standard error, `dt_s` after the last.

        It was measured around `voltage_mv`, over voltages with a variance of `swing_mv2`.
        """
        self._wander(dt_s, voltage_mv)
        rate_per_s, error = rate
        share = self.rate_left(voltage_mv, swing_mv2)
        misfit, own = rate_per_s - share * self._rest_rate, share**2 * self._variance
        surprise = 1 + misfit**2 / (own + error**2) / _FREEDOM
        likelihood = surprise ** -((_FREEDOM + 1) / 2) / np.sqrt(own + error**2)
        shape = self._belief.sum(axis=0)
        self._weigh(likelihood * np.where(self._v_t < voltage_mv, 0.2, 1.0))
        if self.held:
            self._belief *= shape / self._belief.sum(axis=0)
            return
        gain = share * self._variance / (own + error**2 * surprise)
        self._rest_rate = np.maximum(self._rest_rate + gain * misfit, self._rest_rate / 2)
        self._variance *= 1 - gain * share

    def fired(self, voltage_mv: float) -> None:
        self._weigh(np.exp(-0.5 * (self._v_t - voltage_mv - _FIRING_MV) ** 2) + 1e-6)

    def quantiles(self, values: Floats, *shares: float) -> list[float]:
        """The values below which these shares of the posterior lie."""
        likely = self._belief > 1e-6 * self._belief.max()
        values, weights = values[likely], self._belief[likely]
        order = np.argsort(values, kind="stable")
        below = np.cumsum(weights[order]) - weights[order] / 2
        found: list[float] = np.interp(shares, below / weights.sum(), values[order]).tolist()
        return found

    def median(self, values: Floats) -> float:
        return self.quantiles(values, 0.5)[0]

    @property
    def mv_per_pa(self) -> float:
        """The input resistance that the cell would have without any slowing."""
        return 1 / (self.capacitance_nf * float((self._belief * self._rest_rate).sum()))

    def rate_left(self, voltage_mv: float, swing_mv2: float = 0.0) -> Floats:
        """The recovery rate, as a share of what it would be with no slowing since rest."""
        return self._relative_rate(voltage_mv + swing_mv2 / (2 * _SHARPNESS_MV)) / self._at_rest

    def threshold_mv(self, slow_ns: float = 0.0) -> Floats:
        """A slow conductance that opposes the rise lets the cell stay at rest a little past V_T."""
        slow_per_s = min(max(0.0, slow_ns) / self.capacitance_nf, 1 / _SLOW_CURRENT_S)
        return self._v_t + _SHARPNESS_MV * np.log1p(slow_per_s / self._far_rate)

    def margin_pa(self, voltage_mv: float, swing_mv2: float = 0.0, slow_ns: float = 0.0) -> Floats:
        """The current to add to the mean current that keeps this mean voltage.

        `slow_ns` is the conductance that is too slow for the probes to show.
        """
        end_mv = self.threshold_mv(slow_ns)
        way_mv = np.maximum(0.0, end_mv - voltage_mv)
        from_mv = np.minimum(end_mv, voltage_mv + swing_mv2 / (2 * _SHARPNESS_MV))
        inward = np.exp((np.array([end_mv, from_mv]) - self._v_t) / _SHARPNESS_MV)
        area = self._far_rate * (way_mv - _SHARPNESS_MV * (inward[0] - inward[1]))
        return np.maximum(0.0, self.capacitance_nf * area + slow_ns * way_mv)

    def voltage_for_margin(self, margin_pa: float) -> float:
        area = margin_pa / self.capacitance_nf / (self._far_rate * _SHARPNESS_MV)
        x = -area - np.sqrt(2 * area)
        for _ in range(4):  # Newton's method, for exp(x) - 1 - x = area
            x -= (np.expm1(x) - x - area) / np.expm1(x)
        return self.median(self._v_t + _SHARPNESS_MV * x)

    def voltage_for_rate(self, rate_per_s: float) -> float:
        left = np.maximum(1 - rate_per_s / self._far_rate, 1e-30)
        return max(self._rest_mv, self.median(self._v_t + _SHARPNESS_MV * np.log(left)))

    @property
    def _far_rate(self) -> Floats:
        return self._rest_rate / self._at_rest

    def _relative_rate(self, voltage_mv: float | Floats) -> Floats:
        return -np.expm1(np.minimum(0.0, (voltage_mv - self._v_t) / _SHARPNESS_MV))

    def _wander(self, dt_s: float, voltage_mv: float) -> None:
        """Weight moves to the neighbouring V_T, and takes its λ_∞ along."""
        share = min(0.25, _DRIFT_MV2_PER_S * dt_s / _STEP_MV**2 / 2)
        both = np.array([self._belief, self._belief * self._rest_rate])
        moved = share * np.diff(both, axis=1)
        both[:, :-1] += moved
        both[:, 1:] -= moved
        self._belief, self._rest_rate = both[0], both[1] / both[0]
        if voltage_mv > self._highest_mv and not self.held:
            risen_mv, self._highest_mv = voltage_mv - self._highest_mv, voltage_mv
            self._rest_rate *= np.exp(_TREND_PER_MV * risen_mv)
            self._variance += _RATE_WALK_PER_MV * risen_mv * self._rest_rate**2

    def _weigh(self, likelihood: Floats) -> None:
        self._belief *= likelihood
        self._belief /= self._belief.sum()
        self._belief += 1e-12  # so that nothing is ruled out for ever
