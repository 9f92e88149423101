"""Model cells unlike those of `simulators`, such as another lab might have.

They have 30 MΩ to 1 GΩ and 8 to 40 ms, and voltage-dependent currents that the forecast's own
model lacks: an h current that gives sag, an M current, and an inward rectifier. The recording is
shifted by a junction potential of -14, 0 or 14 mV. In mV and ms, and in units of the leak:

    τ dV/dt = I / g - (V - E) + Δ exp((V - V_T) / Δ) - g_h h (V + 35) - (g_M m + g_K k) (V + 90)
"""

import math

import numpy as np
from numba import njit

from simulators.cells.neuron import Truth
from simulators.cells.nuisances import Nuisances, PatchedCell

_STEP_MS, _H_MS, _M_MS = 0.1, 120.0, 60.0


@njit
def _gates(v):
    """The steady h, m and k."""
    h, m, k = math.exp((v + 78) / 8), math.exp(-(v + 38) / 9), math.exp((v + 82) / 11)
    return 1 / (1 + h), 1 / (1 + m), 1 / (1 + k)


@njit
def _flow(state, drive_mv, tau_ms, leak_mv, v_t, sharpness, g_h, g_m, g_k):
    (v, h, m), steady = state, _gates(state[0])
    inward = sharpness * math.exp(min(8.0, (v - v_t) / sharpness))
    others = g_h * h * (v + 35) + (g_m * m + g_k * steady[2]) * (v + 90)
    change = (drive_mv - (v - leak_mv) + inward - others) / tau_ms
    return np.array([change, (steady[0] - h) / _H_MS, (steady[1] - m) / _M_MS])


@njit
def _integrate(drive_mv, state, cell):
    out = np.empty(len(drive_mv))
    for k in range(len(out)):
        state += _STEP_MS * _flow(state, drive_mv[k], *cell)
        out[k] = state[0]
        if state[0] > -5:
            out[k], state[0] = 30.0, -65.0
    return out


class _Membrane:
    rate_hz = 1000 / _STEP_MS

    def __init__(self, leak_ns, tau_ms, rest_mv, junction_mv, *channels):
        self._leak_ns, self._junction_mv = leak_ns, junction_mv
        self._state = np.array([rest_mv, *_gates(rest_mv)[:2]])
        leak_mv = -tau_ms * _flow(self._state, 0.0, tau_ms, 0.0, *channels)[0]
        self.parameters = cell = (tau_ms, leak_mv, *channels)
        for v in np.arange(rest_mv, -20, 0.02):  # rest ends where it first becomes unstable
            state = np.array([v, *_gates(v)[:2]])
            flow = _flow(state, 0.0, *cell)
            slopes = [(_flow(state + h, 0.0, *cell) - flow) / 1e-6 for h in 1e-6 * np.eye(3)]
            if np.linalg.eigvals(slopes).real.max() > 0:
                break
        self.truth = Truth("unstable", -leak_ns * tau_ms * flow[0], v + junction_mv)

    def run(self, current_pa):
        drive_mv = current_pa / self._leak_ns
        return _integrate(drive_mv, self._state, self.parameters) + self._junction_mv


def other_cell(seed: int) -> PatchedCell:
    """Its own noise is 0.1 to 0.4 mV, with synaptic potentials of 0.2 to 1 mV."""
    random = np.random.default_rng([seed, 11])

    def spread(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    leak_ns, tau_ms = 1000 / spread(30, 1000), spread(8, 40)
    g_h, g_m, g_k = random.uniform(0, [1.0, 1.5, 1.5]) * (random.uniform(size=3) < 0.6)
    membrane = _Membrane(
        leak_ns, tau_ms, random.uniform(-76, -64), (-14.0, 0.0, 14.0)[seed % 3],
        random.uniform(-55, -45), spread(1, 5), g_h, g_m, g_k,
    )  # fmt: skip
    nuisances = Nuisances(
        current_noise_pa=spread(0.1, 0.4) * leak_ns * math.sqrt(1 + tau_ms / 2),
        current_noise_s=0.002,
        epscs_per_s=spread(0.3, 3),
        epsc_pa=spread(0.2, 1) * leak_ns * (tau_ms + 12) / 5,
        white_noise_mv=spread(0.03, 0.2),
        hum_mv=spread(0.02, 0.2),
        hum_hz=(50.0, 60.0)[seed % 2],
        bridge_error_mohm=random.uniform(-3, 6),
    )
    return PatchedCell(membrane, leak_ns, nuisances, seed)
