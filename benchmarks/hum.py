"""How far added mains hum moves the spectral centroid before Up states."""

import itertools

import numpy as np
from rhythm_reference import real_lfp

import monitor
from simulators.catalogue import MODELS

_HARMONICS = {1: 1.0, 2: 0.2, 3: 0.4, 5: 0.2, 7: 0.1}


def mains(count, rate_hz, mains_hz, rough):
    """A unit sine. Rough hum is 0.2 Hz off, wanders by 0.05 Hz and by a tenth of its size, and has
    harmonics, which alias at a low rate."""
    time_s = np.arange(count) / rate_hz
    if not rough:
        return np.sin(2 * np.pi * mains_hz * time_s)
    phase = 2 * np.pi * np.cumsum(mains_hz + 0.2 + 0.05 * np.sin(time_s / 4)) / rate_hz
    tones = (
        size * np.sin(k * phase + k)
        for k, size in _HARMONICS.items()
        if k * mains_hz < max(rate_hz, 200)
    )
    return (1 + 0.1 * np.sin(time_s / 3)) * sum(tones)


def approach(samples, rate_hz, **settings):
    return monitor.analyze(
        samples[:, None], rate_hz=rate_hz, watch="updown", **settings
    ).result.approach


def network(seconds, seed=0):
    model = MODELS["network"].build(seed)
    return model.generate(round(seconds * model.rate_hz))[:, 0], model.rate_hz


def centroid_shifts():
    for name, (samples, rate_hz) in {"Real LFP": real_lfp(), "sim:network": network(300)}.items():
        clean = approach(samples, rate_hz)
        first_hz, last_hz = clean.curves.centroid_hz[[0, -1]]
        print(f"{name}: {first_hz:.1f} to {last_hz:.1f} Hz. The largest shift of any window:")
        for rough, mains_hz in itertools.product((False, True), (50, 60)):
            cells = []
            for size in (0.003, 0.01, 0.03, 0.1, 0.3, 1):
                hum = size * samples.std() * mains(len(samples), rate_hz, mains_hz, rough)
                found = approach(samples + hum, rate_hz)
                shift_hz = np.abs(found.curves.centroid_hz - clean.curves.centroid_hz).max()
                cells.append(f"{size:g} SD {shift_hz:.1f} Hz")
            print(f"  {'rough' if rough else 'steady'} {mains_hz} Hz:", ", ".join(cells))


if __name__ == "__main__":
    centroid_shifts()
