"""What linear theory says of a model: its steady states, eigenvalues and spectrum of noise.

Near a stable state, small departures x obey dx/dt = J x + white noise + b I, where the voltage is
the first variable. With G(f) the first row of (2πi f - J)⁻¹, its one-sided power density is

    S(f) = 2 Σ_k D_k |G_k|² + |b G_0|² S_I(f) + the recording's own noise

as in Steyn-Ross et al., eqs 1.11 to 1.15. D_k is the intensity of the noise on variable k.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from dsp.compiled import Floats, Indices

CURRENT = "Current (pA)"
_CONTROL_WEIGHT = 10.0  # the control finds the place on a branch, and the voltage only the branch


@dataclass(frozen=True)
class Theory:
    """A row of `control`, `voltage_mv` and `jacobians` (per s) for each steady state, in order.

    `intensities` are the D_k, per s. `current_noises` are the variance in pA² and the time in s of
    currents whose correlation decays exponentially, and `mv_per_s_per_pa` is b. `control_at` gives
    the control at any times, unless that is the injected current. A stretch of `stretch_s` is long
    enough to show the spectrum.
    """

    control_name: str
    control: Floats
    voltage_mv: Floats
    jacobians: Floats
    intensities: Sequence[float] = ()
    mv_per_s_per_pa: float = 0.0
    current_noises: Sequence[tuple[float, float]] = ()
    white_mv2_per_hz: float = 0.0
    control_at: Callable[[Floats], Floats] | None = None
    stretch_s: float = 0.5

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        """Per s, for each state, with the slowest to decay first."""
        return np.sort(np.linalg.eigvals(self.jacobians).astype(complex))[:, ::-1]

    @property
    def stable(self) -> np.ndarray:
        return np.asarray(self.eigenvalues[:, 0].real < 0)

    @property
    def branch(self) -> Indices:
        """Each state's branch. They are numbered in order, and a change of stability ends one."""
        return np.cumsum(np.diff(self.stable, prepend=self.stable[0]))

    def nearest_stable(self, control: float, voltage_mv: float) -> int:
        """The row of the state that the model rests in, given its control and its voltage."""
        distance = np.hypot(
            _CONTROL_WEIGHT * (self.control - control) / np.ptp(self.control),
            (self.voltage_mv - voltage_mv) / np.maximum(1.0, np.ptp(self.voltage_mv)),
        )
        return int(np.argmin(np.where(self.stable, distance, np.inf)))

    def spectrum(self, row: int, frequency_hz: Floats) -> Floats:
        """In mV²/Hz."""
        jacobian, angular = self.jacobians[row], 2 * np.pi * frequency_hz
        system = 1j * angular[:, None, None] * np.eye(len(jacobian)) - jacobian
        gains = np.abs(np.linalg.inv(system)[:, 0]) ** 2
        own = 2 * gains[:, : len(self.intensities)] @ np.array(self.intensities)
        current = sum(4 * pa2 * s / (1 + (angular * s) ** 2) for pa2, s in self.current_noises)
        return np.asarray(
            own + self.mv_per_s_per_pa**2 * gains[:, 0] * current + self.white_mv2_per_hz
        )


@runtime_checkable
class HasTheory(Protocol):
    def theory(self) -> Theory: ...
