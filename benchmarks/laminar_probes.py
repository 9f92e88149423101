"""A second simulated probe, which shares nothing with `sim:laminar`.

States follow a drawn script, and the seed draws the preparation and the amplifier as well.
"""

from dataclasses import dataclass

import numpy as np
from scipy import signal

NAMES = np.array(["dynamic_down", "static_down", "up"])


@dataclass(frozen=True)
class Scripted:
    """`states` has the name of the state at each sample. `samples` are in mV times `gain`."""

    samples: np.ndarray
    states: np.ndarray
    rate_hz: float
    gain: float
    dead: int | None


def _script(random, count, rate_hz):
    """The state (0 to 2, as in NAMES) and d(t) for an Up state of height one."""
    up_s, down_s, rest_s = random.uniform([0.12, 0.12, 0.15], [0.5, 0.3, 1.5])
    resting, depth, sag = random.uniform([0.2, 0.4, 0.0], [0.8, 0.9, 0.5])
    states, d = [], []
    while sum(map(len, d)) < count:
        for state, mean_s, shape, level in (
            (2, up_s, 8, 1),
            (0, down_s, 8, -depth),
            (1, rest_s, 2, 0),
        ):
            if state != 1 or random.random() < resting:
                length = round((0.06 + random.gamma(shape, (mean_s - 0.06) / shape)) * rate_hz)
                d.append(level * random.lognormal(0, 0.15) * np.linspace(1, 1 - sag, length))
                states.append(np.full(length, state))
    edge = signal.windows.hann(2 * round(random.uniform(0.005, 0.02) * rate_hz) + 1)
    d = signal.oaconvolve(np.concatenate(d), edge / edge.sum(), "same")
    return np.concatenate(states)[:count], d[:count]


def _pink(random, count, channels, rate_hz):
    """Unit variance, and 1/f from 0.5 Hz up."""
    spectrum = np.fft.rfft(random.standard_normal((count, channels)), axis=0)
    spectrum /= np.sqrt(np.maximum(0.5, np.fft.rfftfreq(count, 1 / rate_hz)))[:, None]
    noise = np.fft.irfft(spectrum, count, axis=0)
    return noise / noise.std()


def scripted_probe(seed, seconds, *, highpass_hz=None, rate_hz=None):
    random = np.random.default_rng([seed, 2024])
    rate_hz = rate_hz or float(random.choice([1000, 1250, 2000, 2500]))
    channels, count = random.choice([16, 16, 8, 24, 32]), round(seconds * rate_hz)
    skipped = round(random.uniform(0, 2) * rate_hz)
    states, d = (values[skipped:] for values in _script(random, count + skipped, rate_hz))

    depth = np.linspace(0, 1, channels)
    profile = 0.4 * np.exp(-(((depth - 0.1) / 0.25) ** 2)) - np.exp(-(((depth - 0.75) / 0.3) ** 2))
    height_mv = np.exp(random.uniform(np.log(0.25), np.log(1.5)))
    active = (states == 2) * _pink(random, count, 1, rate_hz)[:, 0]
    samples = np.outer(d + 0.12 * active, profile / 1.4)
    samples += random.uniform(0.01, 0.035) * _pink(random, count, channels, rate_hz)
    samples = height_mv * (samples + 0.1 * _pink(random, count, 1, rate_hz))  # the reference
    time_s = np.arange(count)[:, None] / rate_hz
    drift = 0.08 * np.sin(2 * np.pi * (time_s / 100 + random.random(channels)))
    if highpass_hz:  # of the electrodes, which such a filter removes; else of the amplifier
        samples, drift = samples + drift - drift[0], 0.0
    drawn_hz = random.choice([0, 0, 0.1, 0.3])
    if highpass_hz := drawn_hz if highpass_hz is None else highpass_hz:
        samples = signal.lfilter(
            *signal.butter(1, highpass_hz, "high", fs=rate_hz), samples, axis=0
        )
    dead = int(random.integers(channels)) if random.random() < 0.3 else None
    if dead is not None:
        samples[:, dead] = 0.01 * random.standard_normal(count)

    mains = np.sin(2 * np.pi * random.choice([50.02, 59.97]) * time_s)
    samples += random.uniform(0, 0.1, channels) * mains + random.uniform(-0.4, 0.4, channels)
    gain = float(random.choice([1, 1, 1000]))
    return Scripted(gain * (samples + drift), NAMES[states], rate_hz, gain, dead)


def true_states(truth, time_s):
    """The names of `sim:laminar`'s states at these times. `truth` is as in summary.json."""
    onsets = sorted((at_s, name) for name in NAMES for at_s in truth[f"{name}_s"])
    names = np.array(["static_down", *(name for _, name in onsets)])
    return names[np.searchsorted([at_s for at_s, _ in onsets], time_s)]


def accuracy(forecasts, seconds, truth_at):
    """The share of every 10 ms from time 0 with the right state. With no state yet, it is wrong."""
    time_s = np.array([row.time_s for row in forecasts])
    states = np.array([row.state for row in forecasts])
    return (states == truth_at(time_s)).mean() * (1 - time_s[0] / seconds)
