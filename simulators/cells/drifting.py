"""A cell whose threshold wanders over minutes, as a patched cell's does."""

from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats
from simulators.cells.families import demo_cell
from simulators.cells.neuron import Neuron, Truth
from simulators.cells.nuisances import PatchedCell

_LEAK_SHARE, _SHIFT_MV = 0.25, 1.5


@dataclass(frozen=True)
class DriftingTruth(Truth):
    """At time t the threshold is `threshold_pa` plus each `swings_pa` × sin(2π t / period)."""

    swings_pa: tuple[float, float]
    periods_s: tuple[float, float]

    def threshold_at(self, time_s: Floats) -> Floats:
        return self.threshold_pa + _waves(self, time_s) @ np.array(self.swings_pa)


def _waves(truth: DriftingTruth, time_s: Floats) -> Floats:
    return np.sin(2 * np.pi * time_s[:, None] / np.array(truth.periods_s))


class Drifting:
    """The leak's reversal moves the threshold current by a quarter, and leaves its voltage. The
    spike's own threshold moves by 1.5 mV besides, which holding the voltage cannot follow."""

    def __init__(self, cell: PatchedCell, seed: int) -> None:
        random = np.random.default_rng([seed, 2])
        leak, shift = random.choice([-1.0, 1.0], 2).tolist()
        swings_pa = (leak * _LEAK_SHARE * cell.truth.threshold_pa, shift * _SHIFT_MV * cell.leak_ns)
        periods_s = (random.uniform(300, 500), random.uniform(500, 900))
        self._drift = DriftingTruth(**vars(cell.truth), swings_pa=swings_pa, periods_s=periods_s)
        self.truth: Truth = self._drift
        self.rate_hz, self._cell, self._shift_mv = cell.rate_hz, cell, shift * _SHIFT_MV
        self._position = 0

    def run(self, current_pa: Floats) -> Floats:
        time_s = (self._position + np.arange(len(current_pa))) / self.rate_hz
        self._position += len(current_pa)
        leak, shift = _waves(self._drift, time_s).T
        leak_pa, shift_pa = self._drift.swings_pa
        voltage_mv = self._cell.run(current_pa - leak_pa * leak - shift_pa * shift)
        return voltage_mv + self._shift_mv * shift


def drifting_cell(seed: int) -> Neuron:
    return Drifting(demo_cell(seed), seed)
