"""What every model neuron looks like."""

from dataclasses import dataclass
from typing import Protocol

from dsp.compiled import Floats


@dataclass(frozen=True)
class Truth:
    """Where the noise-free model's resting state ends: "saddle-node", "hopf", or "none" (NaN).

    Noise and probes can fire a cell a little before that.
    """

    bifurcation: str
    threshold_pa: float
    threshold_mv: float


class Neuron(Protocol):
    """A seeded model whose output does not depend on how its input is cut into blocks."""

    rate_hz: float
    truth: Truth

    def run(self, current_pa: Floats) -> Floats:
        """Advance one sample for each value of injected current, and return the voltage in mV."""
