"""Damping and frequency of a resonator, from its fluctuations (Steyn-Ross et al., eq. 1.15).

An autocorrelation that oscillates has no single decay to read off. Its spectrum is a pair of
Lorentzians at ± the frequency, whose width is the damping; at zero frequency that is the
spectrum of a plain integrator. Both are fitted by Whittle's likelihood, with the blurring by a
finite stretch built into the model.

For a damping γ (per s), a peak at f_0 (Hz) and a stretch of T seconds, the periodogram P at each of
its n frequencies f is expected to go as

    S(f) = Re Σ± (1 / z± - (1 - exp(-z± T)) / (z±² T))        z± = γ + 2πi (f ± f_0)

    log likelihood = -Σ log S - n log Σ (P / S)

in which the overall scale has been fitted. The damping is the geometric mean of its posterior on a
grid, under a flat prior. A resonance must beat f_0 = 0 by 7 in log likelihood, with γ < 2π f_0.
"""

import math
from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats, inner_kernel, kernel
from dsp.mains import MAINS_HZ

_HIGHEST_HZ, _LOW_BAND_HZ = 1000.0, 60.0
_LEAST_LOG_RATIO = 7.0  # gain in log likelihood that ringing must bring


@dataclass(frozen=True)
class Resonance:
    damping_per_s: float
    damping_se_per_s: float
    frequency_hz: float


@dataclass(frozen=True)
class Periodogram:
    """A periodogram without the bins at the mains frequencies and their first harmonics."""

    frequency_hz: Floats
    power: Floats
    length_s: float


def periodogram(residual: Floats, rate_hz: float) -> Periodogram:
    frequency_hz = np.fft.rfftfreq(len(residual), 1 / rate_hz)
    length_s = len(residual) / rate_hz
    keep = (frequency_hz > 0) & (frequency_hz < min(_HIGHEST_HZ, rate_hz / 4))
    for tone_hz in np.outer(MAINS_HZ, [1, 2, 3]).ravel():
        keep &= np.abs(frequency_hz - tone_hz) > 1.5 / length_s
    return Periodogram(frequency_hz[keep], np.abs(np.fft.rfft(residual)[keep]) ** 2, length_s)


@inner_kernel
def _reciprocal(real: float, imaginary: float) -> complex:
    square = real * real + imaginary * imaginary
    return complex(real / square, -imaginary / square)


@kernel
def _log_likelihood(
    frequency_hz: Floats, power: Floats, length_s: float, dampings: Floats, peaks_hz: Floats
) -> Floats:
    out = np.empty((len(dampings), len(peaks_hz)))
    for i in range(len(dampings)):
        for j in range(len(peaks_hz)):
            ratios = logs = 0.0
            # The bins are whole cycles apart, so this term is the same for them all.
            turn_rad = 2 * np.pi * peaks_hz[j] * length_s
            left = complex(math.cos(turn_rad), math.sin(turn_rad))
            left *= math.exp(-dampings[i] * length_s)
            for k in range(len(power)):
                a = _reciprocal(dampings[i], 2 * np.pi * (frequency_hz[k] - peaks_hz[j]))
                b = _reciprocal(dampings[i], 2 * np.pi * (frequency_hz[k] + peaks_hz[j]))
                blur = (1 - left) * a * a + (1 - left.conjugate()) * b * b
                model = a.real + b.real - blur.real / length_s
                ratios += power[k] / model
                logs += math.log(model)
            out[i, j] = -logs - len(power) * math.log(ratios)
    return out


def _table(spectrum: Periodogram, initial_hz: float, peaks_hz: Floats) -> tuple[Floats, Floats]:
    """A grid of dampings, and the log likelihood of (dampings, peaks) around `initial_hz`."""
    low_hz = initial_hz / 2 if 2 * initial_hz > _LOW_BAND_HZ else 0.0
    high_hz = max(1.5 * initial_hz, _LOW_BAND_HZ)
    band = (spectrum.frequency_hz > low_hz) & (spectrum.frequency_hz < high_hz)
    dampings = np.geomspace(0.3 / spectrum.length_s, 2 * np.pi * high_hz, 48)
    frequency_hz, power = spectrum.frequency_hz[band], spectrum.power[band]
    return dampings, _log_likelihood(frequency_hz, power, spectrum.length_s, dampings, peaks_hz)


def _posterior(dampings: Floats, peaks_hz: Floats, table: Floats) -> Resonance:
    weights = np.exp(table - table.max()) * dampings[:, None]  # a flat prior: no bias when short
    weights /= weights.sum()
    mean = weights.sum(1) @ np.log(dampings)
    spread = math.sqrt(weights.sum(1) @ (np.log(dampings) - mean) ** 2)
    return Resonance(math.exp(mean), math.exp(mean) * spread, float(weights.sum(0) @ peaks_hz))


def damping_at(spectrum: Periodogram, frequency_hz: float) -> Resonance:
    """The damping, when the frequency is known from clearer stretches."""
    peaks_hz = np.array([frequency_hz])
    dampings, table = _table(spectrum, frequency_hz, peaks_hz)
    return _posterior(dampings, peaks_hz, table)


def find_resonance(spectrum: Periodogram) -> Resonance | None:
    """None unless the spectrum has a clear peak away from zero."""
    if len(spectrum.power) < 16 or not spectrum.power.any():
        return None
    # Smoothing in proportion to frequency keeps a broad fast peak and a narrow slow one.
    total = np.concatenate([[0.0], np.cumsum(spectrum.power)])
    bins = np.arange(len(spectrum.power))
    low, high = bins - bins // 16, np.minimum(len(bins), bins + 1 + bins // 16)
    smooth = (total[high] - total[low]) / (high - low)
    top = int(np.argmax(smooth))
    if top < 2 or smooth[top] < 3 * spectrum.power[: max(2, top // 2)].mean():
        return None
    near = slice(low[top], high[top])
    initial_hz = float(np.average(spectrum.frequency_hz[near], weights=spectrum.power[near] ** 2))
    reach_hz = max(1.5 / spectrum.length_s, 0.02 * initial_hz)
    peaks_hz = np.append(0.0, initial_hz + reach_hz * np.linspace(-1, 1, 13))
    dampings, table = _table(spectrum, initial_hz, peaks_hz)
    if not table[:, 1:].max() - table[:, 0].max() > _LEAST_LOG_RATIO:
        return None
    found = _posterior(dampings, peaks_hz[1:], table[:, 1:])
    return found if found.damping_per_s < 2 * np.pi * found.frequency_hz else None
