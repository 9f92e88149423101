"""The EEG measures of Steyn-Ross et al. (Figs 1.7 to 1.9), for one epoch of all channels."""

from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats


@dataclass(frozen=True)
class EpochMeasures:
    """One value for each channel. `spatial_correlation` is the mean with all other channels."""

    power: Floats
    correlation_time_s: Floats
    low_fraction: Floats
    high_fraction: Floats
    spatial_correlation: Floats


def without_line(samples: Floats) -> Floats:
    """(channels, samples) from (samples, channels). A constant channel is exactly zero."""
    time = np.arange(len(samples)) - (len(samples) - 1) / 2
    rest = (samples - samples[0]).T
    return rest - rest.mean(axis=1, keepdims=True) - np.outer(rest @ time / (time @ time), time)


def measure_epoch(samples: Floats, rate_hz: float, low_hz: float, high_hz: float) -> EpochMeasures:
    """Measure (samples, channels), after taking a line off each channel.

    The correlation time is the lag at which the autocorrelation falls to 1/e. The fractions are of
    power below `low_hz` and above `high_hz`. A channel with a NaN is unknown, and a flat one has
    only its power.
    """
    count, channels = samples.shape
    rest = without_line(samples)
    squares = np.einsum("ct,ct->c", rest, rest)
    alive = squares > 0
    unit = rest[alive] / np.sqrt(squares[alive, None])
    measures = np.full((4, channels), np.nan)

    size = 1 << (3 * count // 2).bit_length()  # room for lags of half the epoch
    transform = np.fft.rfft(unit, size)
    spectrum = transform.real**2 + transform.imag**2
    frequency_hz = np.fft.rfftfreq(size, 1 / rate_hz)
    curve = np.fft.irfft(spectrum, size)[:, : count // 2]
    lag, rows = np.argmax(curve <= 1 / np.e, axis=1), np.arange(len(unit))
    above, below = curve[rows, lag - 1], curve[rows, lag]
    crossing = lag - (1 / np.e - below) / np.where(lag > 0, above - below, np.nan)
    measures[0, alive] = crossing / rate_hz

    spectrum[:, [0, -1]] /= 2
    bands = [(low_hz, frequency_hz < low_hz), (high_hz, frequency_hz > high_hz)]
    for k, (edge_hz, band) in enumerate(bands, 1):
        if edge_hz < rate_hz / 2:
            measures[k, alive] = spectrum[:, band].sum(axis=1) / spectrum.sum(axis=1)
    if len(unit) > 1:
        measures[3, alive] = (unit @ unit.sum(axis=0) - 1) / (len(unit) - 1)
    return EpochMeasures(squares / (count - 1), *measures)
