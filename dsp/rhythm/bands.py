"""Frequency bands, the paper's choice of them, and their filters."""

import numpy as np

Band = tuple[float, float]  # from and to, in Hz

SLOW_HZ, SPINDLE_HZ, GAMMA_HZ = (0.3, 3.0), (6.0, 15.0), (30.0, 70.0)
HIGHEST_SHARE = 0.47  # of the sampling rate


def fits(band: Band, rate_hz: float) -> bool:
    """Whether a band lies clear of half the sampling rate."""
    return band[1] <= HIGHEST_SHARE * rate_hz


def band_taps(band: Band, rate_hz: float, cycles: float) -> np.ndarray:
    """A Hann-windowed band-pass, `cycles` of the lower edge long, blind to an offset and a slope.

    It passes only positive frequencies, so its output is the analytic signal: the band and its
    Hilbert transform. A band of no width gives the narrowest filter of that length.
    """
    half = round(cycles / band[0] * rate_hz / 2)
    time_s, window = np.arange(-half, half + 1) / rate_hz, np.hanning(2 * half + 3)[1:-1]
    tone = np.exp(1j * np.pi * (band[0] + band[1]) * time_s)
    taps = window * np.sinc((band[1] - band[0]) * time_s) * tone
    for shape in (np.ones_like(time_s), time_s):
        taps -= window * shape * (taps @ shape) / (window @ shape**2)
    return 2 * taps / abs(taps @ tone.conj())
