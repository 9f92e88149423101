"""From an estimate of the analytic signal and the size of its error, to a phase and its SD.

For an estimate z and 48 typical errors e_k, in the complex plane,

    m = mean of (z + e_k) / |z + e_k|        phase = arg m        SD = min(π, √(-2 log |m|))
"""

import math

import numpy as np

from dsp.compiled import Floats, inner_kernel

WIDEST_RAD = math.pi  # the circular SD of a phase that is all but unknown


def _typical_errors(pairs: int = 24) -> Floats:
    """Points that stand evenly for a Gaussian of unit covariance: a spiral and its mirror."""
    radii = np.sqrt(-2 * np.log((np.arange(pairs) + 0.5) / pairs))
    points = radii * np.exp(1j * np.pi * (math.sqrt(5) - 1) / 2 * np.arange(pairs))
    plane = np.concatenate([points, -points]).view(np.float64).reshape(-1, 2)
    return plane @ np.linalg.inv(np.linalg.cholesky(plane.T @ plane / len(plane))).T


TYPICAL_ERRORS = _typical_errors()


@inner_kernel
def phase_and_sd(
    real: float, imaginary: float, errors: Floats, scale: float
) -> tuple[float, float]:
    """The circular mean and SD of the phases that the estimate would have under each error.

    The imaginary part needs more of the future and so errs more, which makes a phase surer on
    the slopes of a wave than at its peak.
    """
    x = y = 0.0
    for k in range(len(errors)):
        u, v = real + scale * errors[k, 0], imaginary + scale * errors[k, 1]
        length = len(errors) * math.sqrt(u * u + v * v)
        x, y = x + u / length, y + v / length
    return math.atan2(y, x), min(math.sqrt(max(0.0, -np.log(x * x + y * y))), WIDEST_RAD)
