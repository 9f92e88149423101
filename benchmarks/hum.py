"""How far added mains hum moves the spectral centroid before Up states."""

import itertools

import numpy as np
from rhythm_reference import real_lfp

import monitor
from simulators.catalogue import MODELS

HARMONICS = {1: 1.0, 2: 0.2, 3: 0.4, 5: 0.2, 7: 0.1}
# How far off the frequency is and how far it wanders, in Hz, and the period of that, in seconds.
KINDS = {"sine": None, "usual": (0.05, 0.02, 60), "rough": (0.2, 0.05, 25)}
SIZES = (0.01, 0.03, 0.1, 0.3, 1)  # amplitudes, in SDs of the whole signal


def mains(count, rate_hz, mains_hz, kind):
    """Of unit amplitude. All but the sine swell by a tenth, and have harmonics, of which the first
    three may alias."""
    time_s = np.arange(count) / rate_hz
    if not KINDS[kind]:
        return np.sin(2 * np.pi * mains_hz * time_s)
    off_hz, wander_hz, period_s = KINDS[kind]
    frequency_hz = mains_hz + off_hz + wander_hz * np.sin(2 * np.pi * time_s / period_s)
    phase = 2 * np.pi * np.cumsum(frequency_hz) / rate_hz
    numbers = [k for k in HARMONICS if k <= 3 or k * mains_hz < rate_hz / 2]
    tones = sum(HARMONICS[k] * np.sin(k * phase + k) for k in numbers)
    return (1 + 0.1 * np.sin(time_s / 3)) * tones


def centroid_hz(samples, rate_hz):
    results = monitor.analyze(samples[:, None], rate_hz=rate_hz, watch="updown")
    return results.result.approach.curves.centroid_hz


def network(seconds, seed):
    model = MODELS["network"].build(seed)
    return model.generate(round(seconds * model.rate_hz))[:, 0], model.rate_hz


if __name__ == "__main__":
    for name, (samples, rate_hz) in {"Real LFP": real_lfp(), "Network": network(300, 1)}.items():
        clean = centroid_hz(samples, rate_hz)
        print(f"{name}: {clean[0]:.1f} to {clean[-1]:.1f} Hz. Largest shift, at {SIZES} SD:")
        for kind, mains_hz in itertools.product(KINDS, (50, 60)):
            hum = samples.std() * mains(len(samples), rate_hz, mains_hz, kind)
            shifts = (centroid_hz(samples + size * hum, rate_hz) - clean for size in SIZES)
            print(f"  {kind}, {mains_hz} Hz:", *(f"{np.abs(hz).max():.1f}" for hz in shifts))
