"""Whether a wave's own sharp edges can account for a coupling.

An edge has power at every frequency, and comes at one phase of its wave. It therefore modulates
any faster band, with no fast rhythm at all. Two things tell the cases apart:

- An edge's ripple is locked to the wave below the band, and a rhythm of its own is not.
- A rhythm of its own still follows the phase in the moments that are farthest from any edge.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from dsp.compiled import Floats
from dsp.rhythm.bands import Band
from dsp.rhythm.retrospective.bins import bin_means, phase_bins
from dsp.rhythm.retrospective.coupling import NEAR
from dsp.rhythm.retrospective.traces import BAND_Q, Traces

_BELOW, _HARMONICS = 0.7, (2, 3, 4, 5)  # the wave is what lies below 0.7 of the band's lower edge
_SMOOTHING_CYCLES = 0.09  # of the slower band's upper edge: the SD of the kernel that finds edges
_SHORT_Q, _REACH = 2.5, 0.7  # a short filter, and the share of it that must be clear of edges
_MOST_CALM, _LEAST_CALM, _CALM_STEEPNESS = 0.4, 0.03, 0.6


class Harmonics:
    """The part of a band that the harmonics of the wave below it predict, by least squares.

    `power` is that part's, for each sample, and `share` its share of the band's power.
    """

    def __init__(self, traces: Traces, band: Band) -> None:
        rate_hz = traces.rate_hz
        sections = signal.butter(6, _BELOW * band[0], fs=rate_hz, output="sos")
        slope = traces.each(lambda x: signal.hilbert(np.gradient(signal.sosfiltfilt(sections, x))))
        waves = (np.abs(slope) * np.cos(k * np.angle(slope)) for k in _HARMONICS)
        terms = np.column_stack(
            [Traces(traces.apart(wave), rate_hz, 0).analytic(band, BAND_Q) for wave in waves]
        )
        whole = traces.analytic(band, BAND_Q)
        self.power = np.abs(terms @ np.linalg.lstsq(terms, whole)[0]) ** 2
        self.share = float(self.power.sum() / np.vdot(whole, whole).real)


def between_edges(
    traces: Traces,
    bands: tuple[Band, Band],
    phase_rad: Floats,
    harmonic_power: Floats,
    where: NDArray[np.bool_] | None = None,
) -> tuple[float, float]:
    """How far the faster of two bands follows the phase in the calmest moments, and its p.

    The size is the SD of the fitted cosine, over the mean amplitude. p is from the fit's spread
    over circular shifts. Only the band's upper two thirds count, since the wave itself leaks into a
    short filter's foot.
    """
    slower, (low_hz, high_hz) = bands
    upper = (2 * low_hz + high_hz) / 3, high_hz
    calm = _calm(traces, _SMOOTHING_CYCLES / slower[1], _REACH * _SHORT_Q / upper[0], where)
    if calm.mean() < _LEAST_CALM:
        return 0.0, 1.0
    amplitude = np.abs(traces.analytic(upper, _SHORT_Q))[calm]
    amplitude = amplitude / amplitude.mean() - 1
    bins = phase_bins(phase_rad)
    edges = bin_means(bins, harmonic_power)[bins[calm]]
    # Noise hides some edges, so more amplitude at the phases where they usually come is no proof.
    known = [np.ones(len(edges)), edges] if amplitude @ edges > 0 else [np.ones(len(edges))]
    waves = np.column_stack([np.cos(phase_rad[calm]), np.sin(phase_rad[calm])])
    waves -= (basis := np.linalg.qr(np.column_stack(known))[0]) @ (basis.T @ waves)
    products = np.fft.rfft(amplitude)[:, None] * np.fft.rfft(np.linalg.qr(waves)[0], axis=0).conj()
    fits = np.fft.irfft(products, len(amplitude), axis=0)  # the cosine's two parts, by shift
    near = round(NEAR * len(fits))
    chi_square = fits[0] @ np.linalg.solve(np.cov(fits[near:-near].T), fits[0])
    return float(np.sqrt(fits[0] @ fits[0] / len(amplitude))), float(np.exp(-chi_square / 2))


def _calm(
    traces: Traces, smoothing_s: float, reach_s: float, where: NDArray[np.bool_] | None
) -> NDArray[np.bool_]:
    """The samples with no steep slope or tight bend near them."""
    width, reach = smoothing_s * traces.rate_hz, round(reach_s * traces.rate_hz) + 1

    def steepness(stretch: Floats) -> Floats:
        slope = np.gradient(ndimage.gaussian_filter1d(stretch, width))
        return ndimage.maximum_filter1d(np.hypot(slope, width * np.gradient(slope)), reach)

    steep = traces.each(steepness)
    where = np.ones(len(steep), bool) if where is None else where
    calmest, at_edges = np.quantile(steep[where], [_MOST_CALM, 0.9])
    return where & (steep < min(calmest, _CALM_STEEPNESS * at_edges))
