"""An epoch's spectrum, and its power in three bands that lie below the mains."""

from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats
from dsp.robust import quantile
from dsp.trend.epochs import without_line

SLOW_HZ, FAST_HZ, TOP_HZ = (0.5, 4.0, 8.0), (13.0, 20.0, 30.0), (30, 45)
_FULL_RATE_HZ = 100.0
_COARSEST_HZ = 2.0  # a coarser spectrum cannot tell the bands apart


def band_scale(rate_hz: float) -> float:
    """At a rate too low for the bands, all frequencies shrink by this factor."""
    return min(1.0, rate_hz / _FULL_RATE_HZ)


@dataclass(frozen=True)
class BandPowers:
    """Each is a power density in dB, for each channel. It is NaN for a flat one.

    `slow` and `fast` are each the mean of two parts, so that the lowest frequencies do not decide
    alone. `top` is a median, which a tone does not move. `spectrum` has a row for each channel,
    and a column for each hertz.
    """

    slow: Floats
    fast: Floats
    top: Floats
    spectrum: Floats


def measure_bands(samples: Floats, rate_hz: float) -> BandPowers:
    """Measure (samples, channels) under a Hann window, after taking a line off each channel."""
    count, window = len(samples), np.hanning(len(samples) + 1)[:-1]
    transform = np.fft.rfft(without_line(samples) * window)
    density = 2 * (transform.real**2 + transform.imag**2) / (rate_hz * window @ window)
    step_hz = rate_hz / count / band_scale(rate_hz)
    if step_hz > _COARSEST_HZ:
        density[:] = np.nan

    def between(edges_hz: Floats | tuple[float, ...]) -> Floats:
        firsts = np.ceil(np.round(np.divide(edges_hz, step_hz), 6)).astype(int)
        firsts = np.minimum(firsts, count // 2)
        means = np.add.reduceat(density, firsts, axis=1)[:, :-1] / np.maximum(1, np.diff(firsts))
        return 10 * np.log10(np.where(means > 0, means, np.nan))

    spectrum = between(np.arange(TOP_HZ[1] + 1.0))
    top = quantile(spectrum[:, TOP_HZ[0] :], 0.5)
    return BandPowers(between(SLOW_HZ).mean(axis=1), between(FAST_HZ).mean(axis=1), top, spectrum)


def spectrogram(
    times_s: Floats, density_db: Floats, columns: int
) -> tuple[Floats, tuple[float, float]]:
    """(columns, frequencies) at even times from the first epoch to the last, and a range of colour.

    A column is the first epoch to end at or after its time. It is NaN in a gap.
    """
    grid_s = np.linspace(times_s[0], times_s[-1], columns)
    rows = np.searchsorted(times_s, grid_s)
    near = times_s[rows] - grid_s <= 1.5 * np.median(np.diff(times_s))
    low, high = np.nanquantile(density_db, [0.02, 0.995]).tolist()
    return np.where(near[:, None], density_db[rows], np.nan), (low, max(high, low + 1))
