"""The saddle-node and Hopf normal forms of Meisel et al. 2015, dressed as cells.

    saddle-node (eq. 10)    dV = (-y + ρ V²) dt + σ dW               y falls from 1.6
    Hopf (eqs 4, 5 and 12)  dV1 = (y V1 - V2 + V1 r²) dt + σ dW1     y rises from -2
                            dV2 = (V1 + y V2 + V2 r²) dt + σ dW2

So that the whole monitor can run on them, one unit of model time is 1/30 s (the paper's kicks
come every 2 s), and each 100 pA moves y by 1. A ramp of 3 pA/s is then the paper's ε = 0.001.
A jump in the current is a kick instead: a 50 pA probe gives the paper's kick. An escape is drawn
as a spike, after which the model is back at its start.
"""

import math

import numpy as np

from dsp.compiled import Floats, assign, kernel
from simulators.cells.neuron import Truth
from simulators.theory import CURRENT, Theory

UNITS_PER_S = 30.0
PA_PER_UNIT = 100.0
RHO, SIGMA = 0.1, 0.001
_CENTRE_MV, _PEAK_MV = -50.0, 30.0
_HOPF_MV, _FOLD_MV = 100.0, 4.0  # for each unit of V
_JUMP_PA, _PROBE_PA = 10.0, 50.0
_LONGEST_KICK = 60  # samples; a jump that lasts longer is a new level


@kernel
def _integrate(current: Floats, noise: Floats, dt: float, hopf: bool, state: Floats) -> Floats:
    v1, v2, level_pa, kick_samples = state
    kick, mv_per_unit = (0.005, _HOPF_MV) if hopf else (0.1, _FOLD_MV)
    out = np.empty(len(current))
    for i in range(len(current)):
        jump = current[i] - level_pa
        if abs(jump) < _JUMP_PA or kick_samples > _LONGEST_KICK:
            level_pa, kick_samples = current[i], 0.0
        else:
            if not kick_samples and jump > 0:
                v1, v2 = v1 + kick * jump / _PROBE_PA, v2 + kick * jump / _PROBE_PA
            kick_samples += 1
        if hopf:  # an exact turn and growth: Euler's method would add growth of its own
            growth = math.exp(dt * (level_pa / PA_PER_UNIT - 2 + v1 * v1 + v2 * v2))
            cos, sin = growth * math.cos(dt), growth * math.sin(dt)
            v1, v2 = cos * v1 - sin * v2 + noise[i, 0], sin * v1 + cos * v2 + noise[i, 1]
        else:
            v1 += dt * (level_pa / PA_PER_UNIT - 1.6 + RHO * v1 * v1) + noise[i, 0]
        out[i] = _CENTRE_MV + mv_per_unit * v1
        if (v1 * v1 + v2 * v2 > 0.04) if hopf else (v1 > 4):
            out[i] = _PEAK_MV
            v1, v2 = 0.0 if hopf else -4.0, 0.0
    assign(state, (v1, v2, level_pa, kick_samples))
    return out


class NormalForm:
    """`bifurcation` is "saddle-node" or "hopf"."""

    rate_hz = 3000.0

    def __init__(self, bifurcation: str, seed: int) -> None:
        self._hopf = bifurcation == "hopf"
        self.truth = Truth(bifurcation, PA_PER_UNIT * (2.0 if self._hopf else 1.6), _CENTRE_MV)
        self._state = np.array([0.0 if self._hopf else -4.0, 0.0, 0.0, 0.0])
        self._random = np.random.default_rng(seed)

    def recovery_rate_per_s(self, current_pa: float) -> float:
        """From theory: -y for the Hopf form, and 2 √(ρ y) for the saddle-node."""
        distance = (self.truth.threshold_pa - current_pa) / PA_PER_UNIT
        return UNITS_PER_S * (distance if self._hopf else 2 * math.sqrt(RHO * distance))

    def theory(self) -> Theory:
        if self._hopf:
            y = np.linspace(-2.0, 0.3, 800)
            current_pa, voltage_mv = PA_PER_UNIT * (2 + y), np.full(len(y), _CENTRE_MV)
            jacobians = y[:, None, None] * np.eye(2) + np.array([[0, -1], [1, 0]])
            intensities = [UNITS_PER_S * (_HOPF_MV * SIGMA) ** 2] * 2
        else:
            v = np.linspace(-4.0, 2.0, 800)
            current_pa, voltage_mv = PA_PER_UNIT * (1.6 - RHO * v**2), _CENTRE_MV + _FOLD_MV * v
            jacobians = 2 * RHO * v[:, None, None]
            intensities = [UNITS_PER_S * (_FOLD_MV * SIGMA) ** 2]
        return Theory(CURRENT, current_pa, voltage_mv, UNITS_PER_S * jacobians, intensities)

    def run(self, current_pa: Floats) -> Floats:
        dt = UNITS_PER_S / self.rate_hz
        noise = SIGMA * math.sqrt(dt) * self._random.standard_normal((len(current_pa), 2))
        return _integrate(current_pa, noise, dt, self._hopf, self._state)
