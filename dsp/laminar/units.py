"""A sorted unit's firing around transitions (Zheng et al. 2024, Fig. 8)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dsp.compiled import Floats

_BIN_S, _REACH_S, _FIRST_SPIKE_FROM_S = 0.005, 0.1, -0.05
_SMOOTHING_S = 0.03 / 5  # the standard deviation of a 30 ms Gaussian window, in MATLAB's terms
_FEWEST_EPOCHS = 10


@dataclass(frozen=True)
class Firing:
    """A unit's firing over the `epochs` in which it fired within 100 ms of the alignment.

    `first_spike_s` is the mean start of each epoch's first 5 ms bin with a spike, from -50 ms on.
    The peak rate needs ten epochs.
    """

    epochs: int
    first_spike_s: float
    peak_rate_hz: float


def firing(spikes_s: Floats, aligned_s: Floats) -> Firing:
    """`spikes_s` are ascending."""
    reach = round(_REACH_S / _BIN_S)
    counts, firsts, epochs = np.zeros(2 * reach), [], 0
    for at_s in aligned_s.tolist():
        first, stop = np.searchsorted(spikes_s, [at_s - _REACH_S, at_s + _REACH_S])
        bins = np.floor((spikes_s[first:stop] - at_s) / _BIN_S).astype(int).clip(-reach, reach - 1)
        np.add.at(counts, bins + reach, 1)
        epochs += bool(len(bins))
        firsts += bins[bins >= round(_FIRST_SPIKE_FROM_S / _BIN_S)][:1].tolist()
    peak_hz = math.nan
    if epochs >= _FEWEST_EPOCHS:
        rates_hz = counts / epochs / _BIN_S
        peak_hz = float(gaussian_filter1d(rates_hz, _SMOOTHING_S / _BIN_S, truncate=2.5).max())
    return Firing(epochs, _BIN_S * float(np.mean(firsts)) if firsts else math.nan, peak_hz)
