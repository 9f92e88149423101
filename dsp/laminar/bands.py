"""The field potential and multi-unit activity of a wide-band signal (Zheng et al. 2024).

Filters are zero-phase. Samples are (time, sites), a whole number of bins of `factor` samples, and
a bin with a missing sample is NaN.
"""

from collections.abc import Callable

import numpy as np
from scipy import signal

from dsp.compiled import Floats, Indices, in_place_kernel
from dsp.cores import Share, on_this_core
from dsp.filters import butterworth
from dsp.laminar.masks import runs_of
from dsp.robust import quantile
from dsp.zero_phase import bridged, zero_phase

MUA_BAND_HZ, LOWEST_MUA_RATE_HZ = (300.0, 5000.0), 5000.0
NOISE_MULTIPLE = 3.0
ONSET_PER_MS, ONSET_LASTS_S, _ONSET_LOWPASS_HZ = 0.5, 0.1, 30.0
_REACH = 3  # bins to each side, of the anti-aliasing filter
_SITES_AT_ONCE = 32


def mua_band_hz(rate_hz: float) -> tuple[float, float]:
    return MUA_BAND_HZ[0], min(MUA_BAND_HZ[1], 0.45 * rate_hz)


def field_potential(samples: Floats, factor: int) -> Floats:
    """One value a bin, after an anti-aliasing filter. Beyond its ends, the signal stays level."""
    if factor == 1:
        return samples
    # A third as long as scipy's own choice. Row k weighs the bin that lies k - _REACH bins later.
    taps = signal.firwin(2 * _REACH * factor + 1, 0.6 / factor).astype(samples.dtype)
    rows = np.pad(taps, (0, factor - 1)).reshape(-1, factor)
    whole = bridged(samples)
    parts = rows @ whole.reshape(-1, factor, whole.shape[1])
    before, after = (np.tile(np.outer(rows.sum(1), whole[at]), (_REACH, 1, 1)) for at in (0, -1))
    padded = np.concatenate([before, parts, after])
    slow = np.sum([padded[k : k + len(parts), k] for k in range(len(rows))], axis=0)
    if whole is not samples:
        slow[np.isnan(samples).reshape(len(slow), factor, -1).any(axis=1)] = np.nan
    return slow


def rectified(samples: Floats, rate_hz: float) -> Floats:
    filtered = zero_phase(butterworth("bandpass", mua_band_hz(rate_hz), rate_hz, order=2), samples)
    return np.abs(filtered, out=filtered)


def _for_few_sites(job: Callable[[slice], None], samples: Floats, share: Share) -> None:
    """Do the job for all sites, with as many at a time as stay in the cache."""

    def in_turn(sites: slice) -> None:
        for first in range(sites.start, sites.stop, _SITES_AT_ONCE):
            job(slice(first, min(sites.stop, first + _SITES_AT_ONCE)))

    share(in_turn, samples.shape[1], samples.size)


def noise_sd(
    samples: Floats, rate_hz: float, quiet: np.ndarray, share: Share = on_this_core
) -> Floats:
    """Each site's noise SD, from the median of its rectified signal in the quiet rows (eq. 1)."""
    medians = np.empty(samples.shape[1])

    def measure(sites: slice) -> None:
        medians[sites] = quantile(rectified(samples[:, sites], rate_hz)[quiet].T.copy(), 0.5)

    _for_few_sites(measure, samples, share)
    return medians / 0.6745


def multi_unit(
    samples: Floats, rate_hz: float, factor: int, threshold: float, share: Share = on_this_core
) -> Floats:
    """The samples above the threshold, in counts per ms."""
    counts = np.zeros((len(samples) // factor, samples.shape[1]))

    def count(sites: slice) -> None:
        _count_above(rectified(samples[:, sites], rate_hz), threshold, counts, sites.start)

    _for_few_sites(count, samples, share)
    return counts * (rate_hz / factor / 1000)


@in_place_kernel
def _count_above(values: Floats, threshold: float, counts: Floats, first_site: int) -> None:
    factor = len(values) // len(counts)
    for i in range(len(values)):
        row = counts[i // factor, first_site:]
        for c in range(values.shape[1]):
            row[c] += np.nan if np.isnan(values[i, c]) else 1.0 * (values[i, c] > threshold)


def mua_onsets(mua: Floats, bin_hz: float) -> Indices:
    """The first bins of the Up states of one site's multi-unit activity."""
    lowpass = butterworth("lowpass", _ONSET_LOWPASS_HZ, bin_hz, order=2)
    smooth = zero_phase(lowpass, mua[:, None])[:, 0]
    starts, stops = runs_of(smooth > ONSET_PER_MS)
    lasting = (smooth[starts] > ONSET_PER_MS) & (stops - starts >= round(ONSET_LASTS_S * bin_hz))
    return starts[lasting & (starts > 0) & np.isfinite(smooth[starts - 1])]
