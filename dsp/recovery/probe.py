"""The recovery rate after a brief current pulse (Meisel et al. 2015, eq. 13).

The paper fits a + b exp(-λt) by least squares. Membrane noise is as slow as the response, which
makes that fit imprecise, and one synaptic potential ruins it. Here λ comes from how each value
follows from the one before, so the errors are nearly independent and an intruding potential
spoils only the few steps of its own rise. A response that rings is fitted by a damped cosine.

Let y_k be the response in mV, in means of h ≈ 2 ms. The decay factor φ of one step is found by four
rounds of

    φ = Σ w_k y_(k+1) / Σ w_k y_k        λ = -log φ / h

The weight w_k is φ^k, or 0 from one step before an outlier until three after. With q the variance
of the noise's own steps and e the standard error of the baseline,

    SE(λ) = √(q Σ w_k² + (e (1 - φ) Σ w_k)²) / (φ h |Σ w_k y_k|)

A response that rings is fitted by least squares, over T seconds with noise of variance σ²:

    y(t) = exp(-λt) (a cos 2πft + b sin 2πft)        SE(λ) = √(4 σ² (λ + 1/T) / ∫ y² dt)
"""

import math
from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats
from dsp.recovery.baseline import Baseline, bin_means
from dsp.robust import median, robust_sd

_ARTEFACT_S = 0.001  # skipped after the pulse: the bridge error and the pipette's own transient
_FINE_S, _STEP_S = 0.00025, 0.002
_OUTLIER_SD = 4.0
_UNDERSHOOT = 0.35  # of the peak: more than sag or adaptation gives


@dataclass(frozen=True)
class ProbeFit:
    """`time_s` counts from the pulse's end, and voltages from the baseline. No fit gives NaN.

    `rate_per_s` is the decay of the envelope where `frequency_hz` is not zero.
    """

    rate_per_s: float
    rate_se_per_s: float
    frequency_hz: float
    amplitude_mv: float
    r_squared: float
    time_s: Floats
    response_mv: Floats
    fitted_mv: Floats

    @property
    def usable(self) -> bool:
        return self.rate_se_per_s < 0.6 * self.rate_per_s


def fit_probe(before_mv: Floats, pulse: int, after_mv: Floats, rate_hz: float) -> ProbeFit:
    """Fit the samples after a pulse of `pulse` samples, given the quiet ones before it."""
    fine, skip = max(1, round(_FINE_S * rate_hz)), math.ceil(_ARTEFACT_S * rate_hz)
    before = bin_means(before_mv[len(before_mv) % fine :], fine)
    after = bin_means(after_mv[skip:], fine)
    step_s, centre = fine / rate_hz, (fine - 1) / 2
    time_s: Floats = (skip + centre) / rate_hz + step_s * np.arange(len(after))
    baseline = Baseline((centre - pulse) / rate_hz + step_s * np.arange(-len(before), 0), before)
    response: Floats = after - baseline.at(time_s)

    noise = baseline.residual_mv
    frequency_hz = _ringing_hz(response, float(noise.std()), step_s)
    if frequency_hz:
        return _fit_ringing(time_s, response, noise, frequency_hz)
    size = max(1, round(_STEP_S / step_s))
    time_s, response, noise = (bin_means(x, size) for x in (time_s, response, noise))
    return _fit_decay(time_s, response, noise, baseline.end_error_mv)


def _no_fit(time_s: Floats, response: Floats) -> ProbeFit:
    unknown = np.full(len(time_s), np.nan)
    return ProbeFit(math.nan, math.nan, math.nan, math.nan, math.nan, time_s, response, unknown)


def _r_squared(response: Floats, fitted: Floats) -> float:
    return float(1 - np.mean((response - fitted) ** 2) / (response.var() + 1e-30))


def _fit_decay(time_s: Floats, response: Floats, noise: Floats, level_error: float) -> ProbeFit:
    if len(response) < 4 or len(noise) < 8 or abs(response[:2].mean()) <= 2.5 * noise.std():
        return _no_fit(time_s, response)
    step_s, steps = time_s[1] - time_s[0], np.arange(len(response) - 1)
    now, after = response[:-1], response[1:]
    high = max(1, int(np.argmax(np.append(now / now[0] < 0.4, True))))
    factor = float(np.clip(median(after[:high] / now[:high]), 0.05, 0.995))
    for _ in range(4):
        innovations = noise[1:] - factor * noise[:-1]
        limit = _OUTLIER_SD * robust_sd(innovations)
        # A real cell is not one exponential, so a small share of the response is no outlier.
        outliers = np.abs(after - factor * now) > limit + 0.1 * np.abs(now)
        weights = factor**steps * (np.convolve(outliers, np.ones(5))[1 : len(outliers) + 1] == 0)
        if not weights @ now * now[0] > 0:
            return _no_fit(time_s, response)
        # The model curve, and not the noisy value, weights each step: noise then adds no bias.
        factor = float(weights @ after / (weights @ now))
        if not 0 < factor < 1:
            return _no_fit(time_s, response)

    clipped = np.clip(innovations, -limit, limit)
    step_variance = np.convolve(clipped, np.ones(4), "valid").var() / 4  # allows for their colour
    level_variance = (level_error * (1 - factor) * weights.sum()) ** 2
    variance = step_variance * (weights @ weights) + level_variance
    error = math.sqrt(variance) / abs(weights @ now) / (factor * step_s)
    rate = -math.log(factor) / step_s
    curve = np.exp(-rate * time_s)
    early = slice(0, int(np.argmax(np.append(outliers, True))) + 1)
    amplitude = float(curve[early] @ response[early] / (curve[early] @ curve[early]))
    fitted = amplitude * curve
    quality = _r_squared(response, fitted)
    return ProbeFit(rate, error, 0.0, amplitude, quality, time_s, response, fitted)


def _ringing_hz(response: Floats, noise_mv: float, step_s: float) -> float:
    """A rough frequency, if the response swings well past the baseline; else zero."""
    top = int(np.argmax(np.abs(response)))
    swing = response[top:] * np.sign(response[top])
    if swing.min() > -max(_UNDERSHOOT * swing[0], 4 * noise_mv):
        return 0.0
    frequencies = np.fft.rfftfreq(8 * len(response), step_s)
    peak = int(np.argmax(np.abs(np.fft.rfft(response, 8 * len(response)))))
    return float(frequencies[peak]) if peak >= 6 else 0.0  # at least most of a cycle


def _fit_ringing(time_s: Floats, response: Floats, noise: Floats, initial_hz: float) -> ProbeFit:
    from scipy.optimize import least_squares  # slow to import, and most cells do not ring

    def fitted(guess: Floats) -> tuple[Floats, Floats]:
        wave = np.exp((-math.exp(guess[0]) + 2j * np.pi * guess[1]) * time_s)
        terms = np.column_stack([wave.real, wave.imag])
        weights = np.linalg.lstsq(terms, response)[0]
        return terms @ weights, weights

    energy = np.cumsum(response**2)
    log_rate = math.log(0.5 / time_s[np.searchsorted(energy, 0.63 * energy[-1])])
    bounds = ([log_rate - 6, initial_hz / 2], [log_rate + 4, 2 * initial_hz])
    start = [log_rate, initial_hz]
    best = least_squares(lambda guess: fitted(guess)[0] - response, start, bounds=bounds).x
    curve, weights = fitted(best)
    rate, length_s = math.exp(best[0]), time_s[-1]
    # Noise that rings like the response keeps feeding it; the last term covers a short view.
    area = float(curve @ curve) * (time_s[1] - time_s[0])
    error = math.sqrt(4 * noise.var() * (rate + 1 / length_s) / area)
    amplitude = float(np.hypot(*weights))
    quality = _r_squared(response, curve)
    return ProbeFit(rate, error, float(best[1]), amplitude, quality, time_s, response, curve)
