"""H. R. Wilson's two-variable neuron and its small-noise theory (Steyn-Ross et al., section 1.2).

The theory is in the chapter's units: mV, ms and µA/cm². On the rig the membrane has an area of
1000 µm², so 1 µA/cm² is 10 pA.

    C dV/dt = I - g_Na(V) (V - E_Na) - g_K R (V - E_K) + σ_I ξ_1

    τ dR/dt = R_∞(V) - R + σ_R ξ_2

R is the recovery variable, g_Na and R_∞ are quadratics in V, and each ξ is white noise of unit
intensity.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from dsp.compiled import Floats, inner_kernel, kernel
from simulators.cells.neuron import Truth
from simulators.theory import CURRENT, Theory

PA_PER_UA_CM2 = 10.0
_STEPS_PER_SAMPLE = 8
_Constants = tuple[float, ...]


@dataclass(frozen=True)
class WilsonModel:
    """Table 1.1. Polynomials list their constant term first.

    The printed noise scales give a 16 mV standard deviation at rest, so these are smaller.
    """

    capacitance: float
    tau_ms: float
    e_na_mv: float
    e_k_mv: float
    g_k: float
    g_na: tuple[float, float, float]
    r_inf: tuple[float, float, float]
    sigma_i: float
    sigma_r: float = 0.0

    def _holding_current(self) -> Polynomial:
        v = Polynomial([0, 1])
        sodium = Polynomial(self.g_na) * (v - self.e_na_mv)
        return sodium + self.g_k * Polynomial(self.r_inf) * (v - self.e_k_mv)

    def steady_states(self, current: float) -> Floats:
        """The voltages of all equilibria, lowest first (Fig. 1.4)."""
        roots = (self._holding_current() - current).roots().astype(complex)
        return np.sort(roots[np.abs(roots.imag) < 1e-6].real)

    def _jacobian_at(self, v: float) -> Floats:
        g_na, r_inf = Polynomial(self.g_na), Polynomial(self.r_inf)
        slope = g_na.deriv()(v) * (v - self.e_na_mv) + g_na(v) + self.g_k * r_inf(v)
        return np.array(
            [
                [-slope / self.capacitance, -self.g_k * (v - self.e_k_mv) / self.capacitance],
                [r_inf.deriv()(v) / self.tau_ms, -1 / self.tau_ms],
            ]
        )

    def jacobian(self, current: float) -> Floats:
        """Eq. 1.11, at the lowest equilibrium."""
        return self._jacobian_at(self.steady_states(current)[0])

    def eigenvalues(self, current: float) -> NDArray[np.complex128]:
        """The Jacobian's eigenvalues per ms, the dominant one first."""
        return np.sort(np.linalg.eigvals(self.jacobian(current)).astype(np.complex128))[::-1]

    def _terms(self, current: float) -> tuple[float, float, float, float]:
        j = self.jacobian(current)
        d11, d22 = (self.sigma_i / self.capacitance) ** 2, (self.sigma_r / self.tau_ms) ** 2
        return np.trace(j), np.linalg.det(j), d11, j[1, 1] ** 2 * d11 + j[0, 1] ** 2 * d22

    def variance(self, current: float) -> float:
        """The voltage's variance, in mV² (eqs 1.12 and 1.13)."""
        trace, determinant, d11, slow = self._terms(current)
        return float((determinant * d11 + slow) / (-2 * trace * determinant))

    def spectrum(self, current: float, frequency_hz: Floats) -> Floats:
        """The voltage's one-sided power density, in mV²/Hz (eqs 1.14 and 1.15)."""
        trace, determinant, d11, slow = self._terms(current)
        w2 = (2 * np.pi * frequency_hz / 1000) ** 2
        return 2 * (slow + d11 * w2) / ((determinant - w2) ** 2 + trace**2 * w2) / 1000

    def theory(self) -> Theory:
        """In the rig's units."""
        voltage = np.linspace(self.steady_states(-5.0)[0], self.threshold()[2] + 5, 800)
        jacobians = 1000 * np.array([self._jacobian_at(v) for v in voltage])
        noises = np.array([self.sigma_i / self.capacitance, self.sigma_r / self.tau_ms])
        current_pa = PA_PER_UA_CM2 * self._holding_current()(voltage)
        return Theory(CURRENT, current_pa, voltage, jacobians, (1000 * noises**2).tolist())

    def threshold(self) -> tuple[str, float, float]:
        """The bifurcation that ends rest, with its current and voltage."""
        stable = self.steady_states(0.0)[0]
        for step_mv in 10.0 ** -np.arange(1, 10):
            while np.linalg.eigvals(self._jacobian_at(stable + step_mv)).real.max() < 0:
                stable += step_mv
        rings = np.iscomplex(np.linalg.eigvals(self._jacobian_at(stable))).any()
        current = self._holding_current()(stable)
        return "hopf" if rings else "saddle-node", float(current), float(stable)


TYPE_I = WilsonModel(
    1.0, 5.6, 48.0, -95.0, 26.0, (17.81, 47.58e-2, 33.80e-4), (1.26652, 3.798e-2, 3.30e-4), 0.1
)
TYPE_II = WilsonModel(
    0.8, 1.9, 55.0, -92.0, 26.0, (17.81, 47.71e-2, 32.63e-4), (1.03, 1.35e-2, 0.0), 0.01
)


@inner_kernel
def _flow(v: float, r: float, current: float, p: _Constants) -> tuple[float, float]:
    capacitance, tau_ms, e_na, e_k, g_k, g0, g1, g2, r0, r1, r2 = p
    sodium, r_inf = (g0 + v * (g1 + v * g2)) * (v - e_na), r0 + v * (r1 + v * r2)
    return (current - sodium - g_k * r * (v - e_k)) / capacitance, (r_inf - r) / tau_ms


@kernel
def _integrate(current: Floats, kicks: Floats, dt: float, p: _Constants, state: Floats) -> Floats:
    """Heun's method: Euler's would cancel the resonator's weak damping."""
    v, r = state
    out = np.empty(len(current))
    for i in range(len(current)):
        for k in range(kicks.shape[1]):
            v_kicked, r_kicked = v + kicks[i, k, 0], r + kicks[i, k, 1]
            dv, dr = _flow(v, r, current[i], p)
            dv2, dr2 = _flow(v_kicked + dt * dv, r_kicked + dt * dr, current[i], p)
            v, r = v_kicked + dt * (dv + dv2) / 2, r_kicked + dt * (dr + dr2) / 2
        out[i] = v
    state[0], state[1] = v, r
    return out


class WilsonNeuron:
    """Eqs 1.1 to 1.6, started at rest under `holding_pa`."""

    rate_hz = 20_000.0

    def __init__(self, model: WilsonModel, seed: int, holding_pa: float = 0.0) -> None:
        m, self.theory = model, model.theory
        bifurcation, current, voltage = m.threshold()
        self.truth = Truth(bifurcation, current * PA_PER_UA_CM2, voltage)
        self._values = (m.capacitance, m.tau_ms, m.e_na_mv, m.e_k_mv, m.g_k, *m.g_na, *m.r_inf)
        self._dt_ms = 1000 / self.rate_hz / _STEPS_PER_SAMPLE
        scales = np.array([m.sigma_i / m.capacitance, m.sigma_r / m.tau_ms])
        self._kick = scales * math.sqrt(self._dt_ms)
        rest = m.steady_states(holding_pa / PA_PER_UA_CM2)[0]
        self._state = np.array([rest, Polynomial(m.r_inf)(rest)])
        self._random = np.random.default_rng(seed)

    def run(self, current_pa: Floats) -> Floats:
        kicks = self._random.standard_normal((len(current_pa), _STEPS_PER_SAMPLE, 2)) * self._kick
        return _integrate(current_pa / PA_PER_UA_CM2, kicks, self._dt_ms, self._values, self._state)
