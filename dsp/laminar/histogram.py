"""What the distribution of d(t) says about its states: their height, and where to part them."""

import math

import numpy as np

from dsp.compiled import Floats
from dsp.laminar.baseline import despiked

PAPER_THRESHOLD_MV = 0.1
_SWING_TICKS, _PART_TICKS, _ARTEFACTS = 10, 100, 3
_FEW_TICKS = 40  # from so few, noise may be taken for half of what it is
_LOWER_QUARTILE = 0.319  # of the size of a standard normal value
# States must swing by this many SDs of the quiet swings, or of the second differences. Gaussian
# noise of any spectrum reaches 2.6 of the first, and at most about 12 of the second.
_OVER_QUIET, _OVER_BENDS = 4.5, 25.0
_FOOT = 0.1  # of the central peak's height
_LEAST, _USUAL, _MOST = 0.1, 0.3, 0.45  # thresholds, as shares of the smaller state


def _sizes(changes: Floats) -> Floats:
    return np.abs(changes[np.isfinite(changes)])


def swing(d: Floats) -> tuple[float, bool]:
    """The height from Dynamic Down to Up, and whether it stands out from noise.

    A *swing* is the size of a change over ten ticks, and the height is their 99% quantile. It is
    capped near the fourth largest peak among parts of 100 ticks, if that too stands out.
    """
    smooth = despiked(d)
    swings = _sizes(smooth[_SWING_TICKS:] - smooth[:-_SWING_TICKS])
    bends = _sizes(np.diff(d, 2)) / math.sqrt(6)
    if not len(swings) or not len(bends):
        return 0.0, False
    quiet, height = np.quantile(swings, [0.25, 0.99])
    noise = min(_OVER_QUIET * quiet, _OVER_BENDS * np.quantile(bends, 0.25)) / _LOWER_QUARTILE
    # An artefact or two must not set the height of a rhythm.
    largest = np.sort(np.maximum.reduceat(swings, np.arange(0, len(swings), _PART_TICKS)))
    if len(largest) > _ARTEFACTS + 1 and largest[-_ARTEFACTS - 1] > 2 * noise:
        height = min(height, 1.5 * largest[-_ARTEFACTS - 1])
    return float(height), bool(height > noise * (1 + _FEW_TICKS / len(swings)))


def find_threshold(d: Floats, height: float, usual: float | None) -> float:
    """The threshold for offset-free ticks (Zheng et al. 2024, Fig. 1F), or NaN with no Up state.

    It lies beyond the histogram's central peak and short of its two lobes. It is the `usual` one if
    there is one, as far as that allows.
    """
    d = d[np.isfinite(d)]
    ups, downs = d[d > 0.2 * height], -d[d < -0.08 * height]
    if not len(ups):
        return math.nan
    smaller = float(np.median(ups))
    if 5 * len(downs) > len(ups):  # else there is no Dynamic Down to speak of
        smaller = min(smaller, float(np.quantile(downs, 0.75)))
    knee = smaller * _knee(d / smaller)
    return min(max(usual or _USUAL * smaller, knee, _LEAST * smaller), _MOST * smaller)


def _knee(d: Floats) -> float:
    """The half-width of the central peak at its foot, in the unit of d, which is the smaller state.

    It is measured upward, because the tail of Dynamic Down fills the other side.
    """
    counts, edges = np.histogram(d, 50, (-0.25, 0.75))
    counts = np.convolve(counts, [1, 2, 3, 2, 1], "same")
    peak = int(counts[:25].argmax())
    foot = np.flatnonzero(counts[peak:] <= _FOOT * counts[peak])
    return float(edges[peak + foot[0]] - edges[peak]) if len(foot) else 1.0
