"""The field potential and multi-unit activity of a wide-band signal (Zheng et al. 2024).

Filters are zero-phase. Samples are (time, sites), a whole number of bins of `factor` samples, and
a bin with a missing sample is NaN.
"""

import numpy as np
from scipy import signal

from dsp.compiled import Floats, Indices
from dsp.laminar.masks import runs_of

MUA_BAND_HZ, LOWEST_MUA_RATE_HZ = (300.0, 5000.0), 5000.0
NOISE_MULTIPLE = 3.0
ONSET_PER_MS, ONSET_LASTS_S, _ONSET_LOWPASS_HZ = 0.5, 0.1, 30.0


def mua_band_hz(rate_hz: float) -> tuple[float, float]:
    return MUA_BAND_HZ[0], min(MUA_BAND_HZ[1], 0.45 * rate_hz)


def _bridged(samples: Floats) -> Floats:
    """Straight lines across missing samples, so that a filter runs through them."""
    missing = np.isnan(samples)
    if not missing.any():
        return samples
    samples = np.nan_to_num(samples)
    for site in np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0)):
        gaps, known = np.flatnonzero(missing[:, site]), np.flatnonzero(~missing[:, site])
        samples[gaps, site] = np.interp(gaps, known, samples[known, site])
    return samples


def _binned(samples: np.ndarray, factor: int) -> np.ndarray:
    return samples.reshape(-1, factor, samples.shape[1]).sum(axis=1)


def zero_phase(sections: Floats, samples: Floats) -> Floats:
    bridged = _bridged(samples)
    filtered = signal.sosfiltfilt(sections, bridged, axis=0, padlen=min(30, len(samples) - 1))
    return filtered if bridged is samples else np.where(np.isnan(samples), np.nan, filtered)


def field_potential(samples: Floats, factor: int) -> Floats:
    """One value a bin, after an anti-aliasing filter."""
    if factor == 1:
        return samples
    taps = signal.firwin(6 * factor + 1, 0.6 / factor)  # a third as long as scipy's own choice
    slow = signal.resample_poly(_bridged(samples), 1, factor, axis=0, window=taps, padtype="edge")
    return np.where(np.isnan(_binned(samples, factor)), np.nan, slow)


def rectified(samples: Floats, rate_hz: float) -> Floats:
    band = signal.butter(2, mua_band_hz(rate_hz), "bandpass", fs=rate_hz, output="sos")
    return np.abs(zero_phase(band, samples))


def noise_sd(quiet_rectified: Floats) -> Floats:
    """Each site's noise SD, from the median of its rectified signal (eq. 1)."""
    return np.median(quiet_rectified, axis=0) / 0.6745


def multi_unit(samples: Floats, rate_hz: float, factor: int, threshold: float) -> Floats:
    """The samples above the threshold, in counts per ms."""
    counts = _binned(rectified(samples, rate_hz) > threshold, factor)
    return np.where(np.isnan(_binned(samples, factor)), np.nan, counts * rate_hz / factor / 1000)


def mua_onsets(mua: Floats, bin_hz: float) -> Indices:
    """The first bins of the Up states of one site's multi-unit activity."""
    lowpass = signal.butter(2, _ONSET_LOWPASS_HZ, fs=bin_hz, output="sos")
    smooth = zero_phase(lowpass, mua[:, None])[:, 0]
    starts, stops = runs_of(smooth > ONSET_PER_MS)
    lasting = (smooth[starts] > ONSET_PER_MS) & (stops - starts >= round(ONSET_LASTS_S * bin_hz))
    return starts[lasting & (starts > 0) & np.isfinite(smooth[starts - 1])]
