"""A conductance-based cortical cell: Traub and Miles's sodium and potassium, and an M current.

In mV, ms, pA and pF, with conductances per pF, and C = leak × τ:

    dV/dt = I / C - (V - E) / τ - g_Na m³ h (V - 50) - (g_K n⁴ + g_M p) (V + 90)

    dx/dt = α_x (1 - x) - β_x x        for each gate x of m, h, n and p

`_gates` gives the rates α and β.
"""

import math
from dataclasses import astuple, dataclass

import numpy as np

from dsp.compiled import Floats, inner_kernel, kernel
from simulators.cells.neuron import Truth
from simulators.theory import CURRENT, Theory

_E_NA_MV, _E_K_MV = 50.0, -90.0
_STEP_MS = 0.025


@dataclass(frozen=True)
class ConductanceParameters:
    """`shift_mv` moves the sodium and potassium kinetics along the voltage axis."""

    leak_ns: float = 5.0
    tau_ms: float = 20.0
    rest_mv: float = -68.0
    shift_mv: float = -58.0
    sodium_ns_per_pf: float = 50.0
    potassium_ns_per_pf: float = 5.0
    m_current_ns_per_pf: float = 0.03


@inner_kernel
def _linear_rate(x: float, scale: float) -> float:
    return scale if abs(x) < 1e-9 else x / math.expm1(x / scale)


@kernel
def _gates(v: float, shift: float) -> tuple[tuple[float, float], ...]:
    """The opening and closing rates, per ms, of the gates m, h, n and p."""
    u = v - shift
    p = 1 / (1 + math.exp(-(v + 35) / 10))
    p_rate = (3.3 * math.exp((v + 35) / 20) + math.exp(-(v + 35) / 20)) / 1000
    return (
        (0.32 * _linear_rate(13 - u, 4.0), 0.28 * _linear_rate(u - 40, 5.0)),
        (0.128 * math.exp((17 - u) / 18), 4 / (1 + math.exp((40 - u) / 5))),
        (0.032 * _linear_rate(15 - u, 5.0), 0.5 * math.exp((10 - u) / 40)),
        (p * p_rate, (1 - p) * p_rate),
    )


@kernel
def _conductances(state: Floats, cell: tuple[float, ...]) -> tuple[float, float]:
    """The total conductance per pF, and its sum weighted by the reversal potentials."""
    _, tau_ms, rest_mv, _, g_na, g_k, g_m = cell
    m, h, n, p = state[1], state[2], state[3], state[4]
    leak, sodium, potassium = 1 / tau_ms, g_na * m**3 * h, g_k * n**4 + g_m * p
    return leak + sodium + potassium, leak * rest_mv + sodium * _E_NA_MV + potassium * _E_K_MV


@kernel
def _integrate(
    current: Floats, steps: int, dt: float, cell: tuple[float, ...], state: Floats
) -> Floats:
    leak_ns, tau_ms, _, shift_mv = cell[:4]
    out, capacitance_pf = np.empty(len(current)), leak_ns * tau_ms
    for i in range(len(current)):
        for _ in range(steps):  # each variable is implicit in itself, which is stable in a spike
            for k, (opening, closing) in enumerate(_gates(state[0], shift_mv)):
                state[k + 1] = (state[k + 1] + dt * opening) / (1 + dt * (opening + closing))
            total, weighted = _conductances(state, cell)
            state[0] = (state[0] + dt * (weighted + current[i] / capacitance_pf)) / (1 + dt * total)
        out[i] = state[0]
    return out


class ConductanceCell:
    """A noise-free membrane that computes its own spikes."""

    def __init__(self, parameters: ConductanceParameters, rate_hz: float = 10_000.0) -> None:
        self.parameters, self.rate_hz = parameters, rate_hz
        self._values = astuple(parameters)
        self._steps = math.ceil(1000 / rate_hz / _STEP_MS)
        self._state = self._steady_state(parameters.rest_mv)
        self.truth = self._find_threshold()
        self.run(np.zeros(round(rate_hz)))  # come to rest

    def run(self, current_pa: Floats) -> Floats:
        dt_ms = 1000 / self.rate_hz / self._steps
        return _integrate(current_pa, self._steps, dt_ms, self._values, self._state)

    def theory(self) -> Theory:
        p, top_mv = self.parameters, np.nan_to_num(self.truth.threshold_mv, nan=-30.0) + 2
        voltage_mv = np.linspace(p.rest_mv - 8, top_mv, 400)
        current_pa = np.array([self._holding_pa(v) for v in voltage_mv])
        jacobians = 1000 * np.array([self._jacobian(v) for v in voltage_mv])
        per_pf = 1 / (p.leak_ns * p.tau_ms)
        return Theory(CURRENT, current_pa, voltage_mv, jacobians, mv_per_s_per_pa=1000 * per_pf)

    def _steady_state(self, v: float) -> Floats:
        return np.array([v, *(a / (a + b) for a, b in _gates(v, self.parameters.shift_mv))])

    def _flow(self, state: Floats) -> Floats:
        total, weighted = _conductances(state, self._values)
        rates = np.array(_gates(state[0], self.parameters.shift_mv))
        return np.append(weighted - total * state[0], rates[:, 0] - rates.sum(1) * state[1:])

    def _holding_pa(self, v: float) -> float:
        capacitance_pf = self.parameters.leak_ns * self.parameters.tau_ms
        return -capacitance_pf * float(self._flow(self._steady_state(v))[0])

    def _jacobian(self, v: float) -> Floats:
        state = self._steady_state(v)
        columns = [self._flow(state + h) - self._flow(state - h) for h in 1e-6 * np.eye(5)]
        return np.array(columns).T / 2e-6

    def _leading_eigenvalue(self, v: float) -> complex:
        eigenvalues = np.linalg.eigvals(self._jacobian(v))
        return complex(eigenvalues[eigenvalues.real.argmax()])

    def _find_threshold(self) -> Truth:
        stable = self.parameters.rest_mv
        for step_mv in (1.0, 0.1, 0.01, 0.001):
            while self._leading_eigenvalue(stable + step_mv).real < 0:
                stable += step_mv
                if stable > 0:
                    return Truth("none", math.nan, math.nan)
        rings = self._leading_eigenvalue(stable).imag != 0
        return Truth("hopf" if rings else "saddle-node", self._holding_pa(stable), stable)
