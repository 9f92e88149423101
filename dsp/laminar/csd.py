"""Current source density along a probe, as matrices that act on its potentials.

Potentials in mV give µA/mm³, and a sink is negative. Depths are in µm, distinct and ascending.

With the potential φ, the CSD C, the depth z and the radius R in mm, and the conductivity σ in S/m:

    standard    C = -σ d²φ/dz²
    delta       φ(z_i) = Σ_j C_j h_j (√((z_j - z_i)² + R²) - |z_j - z_i|) / 2σ
    step        φ(z_i) = Σ_j C_j ∫ (√((z - z_i)² + R²) - |z - z_i|) dz / 2σ

h_j is the spacing at site j, and the integral runs between the midpoints to its neighbours. The
last two are solved for C. C is then smoothed over depth by a Gaussian of SD `smoothing_um`.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dsp.compiled import Floats

Method = Literal["standard", "delta", "step"]
FEWEST_DEPTHS = 3


@dataclass(frozen=True)
class CsdModel:
    """The radius and the smoothing are those of Zheng et al. 2024."""

    method: Method = "step"
    radius_um: float = 500.0
    smoothing_um: float = 50.0
    conductivity_s_per_m: float = 0.3

    def matrix(self, depths_um: Floats) -> Floats:
        """(depths, depths), from potentials to smoothed CSD."""
        if self.method == "standard":
            density = -self.conductivity_s_per_m * _second_derivative(depths_um / 1000)
        else:
            density = np.linalg.inv(self.forward(depths_um))
        if not self.smoothing_um:
            return density
        weights = np.exp(-0.5 * (np.subtract.outer(depths_um, depths_um) / self.smoothing_um) ** 2)
        return weights / weights.sum(axis=1, keepdims=True) @ density

    def forward(self, depths_um: Floats) -> Floats:
        """From CSD to potentials, for sources in thin discs ("delta") or in touching cylinders
        (Pettersen et al. 2006, J. Neurosci. Methods 154, 116)."""
        depths, radius = depths_um / 1000, self.radius_um / 1000
        if self.method == "delta":
            apart = np.abs(np.subtract.outer(depths, depths))
            potential = (np.hypot(apart, radius) - apart) * np.gradient(depths)
        else:
            gaps = np.diff(depths)
            faces = np.r_[depths[0] - gaps[0] / 2, depths + np.r_[gaps, gaps[-1]] / 2]
            z = faces - depths[:, None]
            # The integral of a disc's potential over its distance z.
            swept = z * (np.hypot(z, radius) - np.abs(z)) + radius**2 * np.arcsinh(z / radius)
            potential = np.diff(swept, axis=1) / 2
        return potential / (2 * self.conductivity_s_per_m)


def _second_derivative(depths: Floats) -> Floats:
    """The potential is taken as constant beyond the ends, so that the end sites have a value."""
    slopes = np.diff(np.eye(len(depths)), axis=0) / np.diff(depths)[:, None]
    return np.diff(slopes, axis=0, prepend=0, append=0) / np.gradient(depths)[:, None]
