"""What a real rig adds to a cell: noise, synaptic input, drift, hum and a bridge error.

    V = membrane(I + noise + drift + EPSCs) + hum + bridge error × I + white noise

The current noise and the drift are Ornstein-Uhlenbeck processes. EPSCs come as a Poisson process,
with log-normal amplitudes, and decay exponentially.
"""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from dsp.compiled import Floats, kernel
from simulators.cells.neuron import Neuron
from simulators.theory import HasTheory, Theory

_EPSC_SPREAD, _EPSC_BIAS = 0.4, 0.08  # of the log amplitude: its SD, and half of its variance


@dataclass(frozen=True)
class Nuisances:
    """Sizes are standard deviations, except for the hum's and the mean EPSC's amplitude."""

    current_noise_pa: float = 3.0
    current_noise_s: float = 0.001
    epscs_per_s: float = 0.5
    epsc_pa: float = 10.0
    epsc_decay_s: float = 0.005
    drift_mv: float = 0.3
    drift_s: float = 30.0
    white_noise_mv: float = 0.05
    hum_mv: float = 0.05
    hum_hz: float = 50.0
    bridge_error_mohm: float = 3.0


@kernel
def _decaying_sums(kicks: Floats, decay: Floats, state: Floats) -> Floats:
    total = np.zeros(len(kicks))
    for i in range(len(kicks)):
        for k in range(len(state)):
            state[k] = state[k] * decay[k] + kicks[i, k]
            total[i] += state[k]
    return total


class PatchedCell:
    """A noise-free `membrane` as an electrode sees it. The drift is in its leak's reversal."""

    def __init__(self, membrane: Neuron, leak_ns: float, nuisances: Nuisances, seed: int) -> None:
        self.rate_hz, self.truth = membrane.rate_hz, membrane.truth
        self._membrane, self._nuisances, self.leak_ns = membrane, nuisances, leak_ns
        self._random = np.random.default_rng([seed, 1])
        self._position = 0
        times_s = np.array([nuisances.current_noise_s, nuisances.drift_s, nuisances.epsc_decay_s])
        self._decay = np.exp(-1 / (times_s * self.rate_hz))
        spread_pa = np.array([nuisances.current_noise_pa, nuisances.drift_mv * leak_ns])
        self._kick_pa = spread_pa * np.sqrt(1 - self._decay[:2] ** 2)
        self._state = np.append(spread_pa * self._random.standard_normal(2), 0.0)
        chance = nuisances.epscs_per_s / self.rate_hz
        self._epsc_above = NormalDist().inv_cdf(1 - chance) if chance else math.inf

    def theory(self) -> Theory:
        """The membrane's, under this noise. The mean EPSC, the hum and the bridge are left out."""
        assert isinstance(self._membrane, HasTheory)
        n = self._nuisances
        squared_pa2 = n.epsc_pa**2 * math.exp(_EPSC_SPREAD**2)
        noises = (
            (n.current_noise_pa**2, n.current_noise_s),
            ((n.drift_mv * self.leak_ns) ** 2, n.drift_s),
            (n.epscs_per_s * squared_pa2 * n.epsc_decay_s / 2, n.epsc_decay_s),  # by Campbell
        )
        white = 2 * n.white_noise_mv**2 / self.rate_hz
        return replace(self._membrane.theory(), current_noises=noises, white_mv2_per_hz=white)

    def run(self, current_pa: Floats) -> Floats:
        n = self._nuisances
        draws = self._random.standard_normal((len(current_pa), 4))
        kicks = np.zeros((len(current_pa), 3))
        kicks[:, :2] = draws[:, :2] * self._kick_pa
        for row in np.flatnonzero(draws[:, 2] > self._epsc_above):
            kicks[row, 2] = n.epsc_pa * math.exp(_EPSC_SPREAD * draws[row, 3] - _EPSC_BIAS)
        nuisance_pa = _decaying_sums(kicks, self._decay, self._state)
        voltage_mv = self._membrane.run(current_pa + nuisance_pa)

        time_s = (self._position + np.arange(len(current_pa))) / self.rate_hz
        self._position += len(current_pa)
        hum_mv = n.hum_mv * np.sin(2 * np.pi * n.hum_hz * time_s)
        bridge_mv = 1e-3 * n.bridge_error_mohm * current_pa
        return voltage_mv + hum_mv + bridge_mv + n.white_noise_mv * draws[:, 3]
