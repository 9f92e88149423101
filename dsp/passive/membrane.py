"""The voltage that a current gives on a passive membrane, seen through an electrode.

    τ dU/dt = R I - U        V - rest = U + B I

R is the input resistance, τ the time constant, and B the part of the electrode's resistance that
the bridge does not cancel. 1 MΩ times 1 pA is 0.001 mV.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from dsp.compiled import Floats

MV_PER_MOHM_PA = 1e-3


@dataclass(frozen=True)
class Membrane:
    resistance_mohm: float
    tau_s: float
    bridge_mohm: float


class PassiveResponse:
    """Follows a current block by block, from rest."""

    def __init__(self, membrane: Membrane, rate_hz: float) -> None:
        self._membrane = membrane
        self._decay = math.exp(-1 / (membrane.tau_s * rate_hz))
        self._state = np.zeros(1)

    def update(self, current_pa: Floats) -> Floats:
        """The departure from rest at each sample, in mV."""
        membrane, decay = self._membrane, self._decay
        charging_pa, self._state = lfilter([1 - decay], [1, -decay], current_pa, zi=self._state)
        response: Floats = MV_PER_MOHM_PA * (
            membrane.resistance_mohm * charging_pa + membrane.bridge_mohm * current_pa
        )
        return response
