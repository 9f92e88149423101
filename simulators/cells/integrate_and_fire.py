"""Quadratic, exponential and adaptive integrate-and-fire membranes, and a passive one.

    C dV/dt = I - g (V - E) + inward(V) - w        tau_w dw/dt = a (V - E) - w

The inward current is g (V - E)² / 2 (V_T - E), or g Δ exp((V - V_T) / Δ), or nothing. In both
active forms it cancels the leak's slope at V_T.

The units are mV, ms, pA and nS, and C = g τ. When an active form passes -25 mV, a spike of 1.5 ms
is drawn, V returns to E, and w jumps by `adaptation_jump_pa`.
"""

import math
from dataclasses import astuple, dataclass

import numpy as np

from dsp.compiled import Floats, assign, kernel
from simulators.cells.neuron import Truth
from simulators.theory import CURRENT, Theory

QUADRATIC, EXPONENTIAL, PASSIVE = range(3)
_TAKE_OFF_MV, _PEAK_MV, _SPIKE_MS = -25.0, 30.0, 1.5


@dataclass(frozen=True)
class IntegratorParameters:
    shape: int = EXPONENTIAL
    leak_ns: float = 5.0
    tau_ms: float = 20.0
    rest_mv: float = -66.0
    v_t_mv: float = -50.0
    sharpness_mv: float = 3.0
    adaptation_ns: float = 0.0
    adaptation_ms: float = 100.0
    adaptation_jump_pa: float = 0.0


@kernel
def _inward_mv(v: float, shape: int, rest: float, v_t: float, sharpness: float) -> float:
    """The inward current over the leak conductance."""
    if shape == QUADRATIC:
        return (v - rest) ** 2 / (2 * (v_t - rest))
    return sharpness * math.exp((v - v_t) / sharpness) if shape == EXPONENTIAL else 0.0


@kernel
def _integrate(current: Floats, dt: float, shape: int, p: Floats, state: Floats) -> Floats:
    leak, tau, rest, v_t, sharpness, a, tau_w, jump = p
    v, w, spike_left = state
    out = np.empty(len(current))
    for i in range(len(current)):
        if spike_left > 0:
            out[i] = rest + (_PEAK_MV - rest) * spike_left / _SPIKE_MS
            spike_left -= dt
            continue
        drive = (current[i] - w) / leak - (v - rest) + _inward_mv(v, shape, rest, v_t, sharpness)
        w += dt * (a * (v - rest) - w) / tau_w
        v += dt * drive / tau
        out[i] = min(v, _TAKE_OFF_MV) if shape != PASSIVE else v
        if shape != PASSIVE and v > _TAKE_OFF_MV:
            v, w, spike_left = rest, w + jump, _SPIKE_MS
    assign(state, (v, w, spike_left))
    return out


class IntegrateAndFire:
    """A noise-free membrane. Its spike is drawn, not computed."""

    def __init__(self, parameters: IntegratorParameters, rate_hz: float = 10_000.0) -> None:
        p = self.parameters = parameters
        self.rate_hz = rate_hz
        self._values = np.array(astuple(p)[1:], float)  # all but the shape
        self._state = np.array([p.rest_mv, 0.0, 0.0])
        self.truth = _truth(p)
        self.run(np.zeros(round(rate_hz)))  # come to rest

    def run(self, current_pa: Floats) -> Floats:
        dt_ms = 1000 / self.rate_hz
        return _integrate(current_pa, dt_ms, self.parameters.shape, self._values, self._state)

    def theory(self) -> Theory:
        p = self.parameters
        top_mv = _TAKE_OFF_MV if p.shape == PASSIVE else self.truth.threshold_mv + 3
        voltage_mv, step_mv = np.linspace(p.rest_mv - 8, top_mv, 800, retstep=True)
        inward_mv = np.array(
            [_inward_mv(v, p.shape, p.rest_mv, p.v_t_mv, p.sharpness_mv) for v in voltage_mv]
        )
        outward_pa = (p.leak_ns + p.adaptation_ns) * (voltage_mv - p.rest_mv)
        per_pf, size = 1 / (p.leak_ns * p.tau_ms), 2 if p.adaptation_ns else 1
        recovery = [p.adaptation_ns / p.adaptation_ms, -1 / p.adaptation_ms]
        slopes = (np.gradient(inward_mv, step_mv) - 1) / p.tau_ms
        jacobians = 1000 * np.array([[[slope, -per_pf], recovery] for slope in slopes])
        states = outward_pa - p.leak_ns * inward_mv, voltage_mv, jacobians[:, :size, :size]
        return Theory(CURRENT, *states, mv_per_s_per_pa=1000 * per_pf)


def _truth(p: IntegratorParameters) -> Truth:
    if p.shape == PASSIVE:
        return Truth("none", math.nan, math.nan)
    # Rest ends when the inward current's slope cancels the leak and the lesser of these two.
    fold, hopf = p.adaptation_ns / p.leak_ns, p.tau_ms / p.adaptation_ms
    slope = 1 + min(fold, hopf)
    if p.shape == QUADRATIC:
        v = p.rest_mv + slope * (p.v_t_mv - p.rest_mv)
    else:
        v = p.v_t_mv + p.sharpness_mv * math.log(slope)
    inward = p.leak_ns * _inward_mv(v, p.shape, p.rest_mv, p.v_t_mv, p.sharpness_mv)
    current = (p.leak_ns + p.adaptation_ns) * (v - p.rest_mv) - inward
    return Truth("hopf" if hopf < fold else "saddle-node", current, v)
