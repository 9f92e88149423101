"""How far a cell is from threshold now, from probes alone, while that threshold drifts.

As in `likelihood`, the recovery rate λ (per s) falls with the voltage V (mV). Its integral up to
the threshold V_T, times the capacitance C (nF), is the current still needed (pA):

    u = min(0, (V - V_T) / Δ)        λ(V) = λ_∞ (1 - exp u)        margin = C λ_∞ Δ (exp u - 1 - u)

The injected current does not enter, so a drifting leak does no harm. A grid filter holds the
posterior of V_T, Δ and λ_∞, and lets V_T walk at random by 0.008 mV² per s. It multiplies in

    for a probe    (1 + z²/5)^-3,  z = log(measured rate / λ(V + A/3)) / e
    for a spike    exp(-(V_T - V - 1 mV)² / (2 mV²)) + 1e-6

A is the probe's response, and e the median relative error of recent rates, 0.06 at least. After a
probe, a V_T below V counts a fifth as much. C is the median of charge over response. Margins and
voltages are medians of the posterior.
"""

from collections import deque

import numpy as np

from dsp.compiled import Floats
from dsp.robust import median
from dsp.threshold.evidence import student_t4

_STEP_MV, _REACH_MV = 0.25, 50.0
_SHARPNESS_MV = np.array([1.0, 1.5, 2.2, 3.2, 4.7, 8.0, 20.0, 100.0])
_SHARPNESS_PRIOR = np.array([0.01, 0.03, 0.12, 0.27, 0.22, 0.12, 0.11, 0.12])
_LOG_REST_RATES = np.linspace(-0.24, 0.24, 13)  # about the first estimate
_DRIFT_MV2_PER_S = 0.008
_FIRING_MV = 1.0  # noise fires a cell about this far below V_T


class Margin:
    """Starts from the voltage and the recovery rate at rest, and a prior for V_T."""

    def __init__(
        self, rest_mv: float, rate_per_s: float, prior_mv: float, spread_mv: float
    ) -> None:
        # The axes are V_T, Δ and the rate at rest.
        self._v_t = (rest_mv + np.arange(1.0, _REACH_MV, _STEP_MV))[:, None, None]
        self._delta = _SHARPNESS_MV[:, None]
        self._rest_mv = rest_mv
        self._far_rate = rate_per_s * np.exp(_LOG_REST_RATES) / self._relative_rate(rest_mv)
        prior = student_t4((self._v_t - prior_mv) / spread_mv)
        self._belief: Floats = prior * _SHARPNESS_PRIOR[:, None] * np.ones(self._far_rate.shape)
        self._belief /= self._belief.sum()
        # At one voltage the shape of the curve cannot be told from drift, so it then stays.
        self.held = False
        self._errors: deque[float] = deque(maxlen=15)
        self._capacitances_nf: deque[float] = deque(maxlen=60)

    def probed(
        self, voltage_mv: float, rate: tuple[float, float], size: tuple[float, float], dt_s: float
    ) -> None:
        """A probe gave a `rate` with its error. `size` is its charge in pC and response in mV."""
        (rate_per_s, error), (charge_pc, response_mv) = rate, size
        self._errors.append(error / rate_per_s)
        self._capacitances_nf.append(charge_pc / response_mv)
        moved = min(0.25, _DRIFT_MV2_PER_S * dt_s / _STEP_MV**2 / 2) * np.diff(self._belief, axis=0)
        self._belief[:-1] += moved
        self._belief[1:] -= moved
        # The decay is measured about a third of the way out along the response.
        relative = np.maximum(self._relative_rate(voltage_mv + response_mv / 3), 1e-3)
        misfit = np.log(rate_per_s / (self._far_rate * relative)) / max(0.06, median(self._errors))
        shape = self._belief.sum(axis=0)
        self._weigh((1 + misfit**2 / 5) ** -3 * np.where(self._v_t < voltage_mv, 0.2, 1.0))
        if self.held:
            self._belief *= shape / self._belief.sum(axis=0)

    def fired(self, voltage_mv: float) -> None:
        self._weigh(np.exp(-0.5 * (self._v_t - voltage_mv - _FIRING_MV) ** 2) + 1e-6)

    @property
    def mv_per_pa(self) -> float:
        """The input resistance at rest."""
        weighted_rates = self._belief * self._far_rate * self._relative_rate(self._rest_mv)
        return 1 / (median(self._capacitances_nf) * float(weighted_rates.sum()))

    def margin_pa(self, voltage_mv: float) -> float:
        x = np.minimum(0.0, (voltage_mv - self._v_t) / self._delta)
        area = self._far_rate * self._delta * (np.expm1(x) - x)
        return median(self._capacitances_nf) * self._median(area)

    def voltage_for_margin(self, margin_pa: float) -> float:
        area = margin_pa / median(self._capacitances_nf) / (self._far_rate * self._delta)
        x = -area - np.sqrt(2 * area)
        for _ in range(4):  # Newton's method, for exp(x) - 1 - x = area
            x -= (np.expm1(x) - x - area) / np.expm1(x)
        return self._median(self._v_t + self._delta * x)

    def voltage_for_rate(self, rate_per_s: float) -> float:
        left = np.maximum(1 - rate_per_s / self._far_rate, 1e-30)
        voltage_mv = self._median(self._v_t + self._delta * np.log(left))
        return max(self._rest_mv, voltage_mv)

    def _relative_rate(self, voltage_mv: float) -> Floats:
        return -np.expm1(np.minimum(0.0, (voltage_mv - self._v_t) / self._delta))

    def _weigh(self, likelihood: Floats) -> None:
        self._belief *= likelihood
        self._belief /= self._belief.sum()
        self._belief += 1e-13  # so that nothing is ruled out for ever

    def _median(self, values: Floats) -> float:
        likely = self._belief > 1e-4 * self._belief.max()
        weights = self._belief[likely]
        return float(np.quantile(values[likely], 0.5, weights=weights, method="inverted_cdf"))
