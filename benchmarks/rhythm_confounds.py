"""The rhythm watch's conclusions on signals made to fool them, and on true coupling."""

import itertools

import numpy as np
import rhythm_reference as reference
from rhythm_coupling import findings, uncoupled, without_comodulograms
from scipy import ndimage, signal
from skill import RECORDINGS

import monitor
from simulators.populations.ecog import Ecog

RATE_HZ = 200.0
SHAPES = ("square", "uneven", "rounded", "high-passed", "sawtooth", "short", "long Down")
_LENGTHS_S = {"short": (0.2, 0.4), "long Down": (2.0, 0.7)}


def sharp_waves(shape, noise, seconds, seed, spindles=0.0, gamma=0.0):
    """Down and Up states of random lengths, 1 apart, with 1/f noise of SD `noise`. Up may carry a
    12 Hz spindle of the given amplitude, and broadband gamma of about the given SD."""
    random, time_s = np.random.default_rng([seed, 1]), np.arange(seconds * RATE_HZ) / RATE_HZ
    lengths_s = (random.gamma(6, 1 / 6, (5 * seconds, 2)) * _LENGTHS_S.get(shape, 0.5)).ravel()
    state = np.searchsorted(lengths_s.cumsum(), time_s)
    up, left = state % 2 * 1.0, (lengths_s.cumsum()[state] - time_s) / lengths_s[state]
    wave = {
        "uneven": up * random.lognormal(0, 0.4, len(lengths_s))[state],
        "rounded": ndimage.gaussian_filter1d(up, 0.015 * RATE_HZ),
        "high-passed": signal.lfilter(*signal.butter(1, 0.5, "highpass", fs=RATE_HZ), up),
        "sawtooth": (up + left) / 2,
    }.get(shape, up)
    carrier = np.sin(2 * np.pi * (12 * time_s + random.random(len(lengths_s))[state]))
    band = signal.butter(2, (20, 90), "bandpass", fs=RATE_HZ)
    fast = spindles * np.sin(np.pi * left) ** 2 * carrier
    fast += gamma * signal.lfilter(*band, random.standard_normal(len(time_s)))
    background = uncoupled("1/f", seconds, RATE_HZ, seed)
    return wave + up * fast + noise * background / background.std()


def spoilt(how, seconds, seed):
    """A smooth slow wave with bursts that are not coupled to it."""
    samples = uncoupled("slow wave and independent bursts", seconds, RATE_HZ, seed)
    if how == "rails":
        return np.clip(samples, *np.quantile(samples, [0.02, 0.9]))
    if how == "sharp spindles":
        band = signal.butter(3, (9, 13), "bandpass", fs=RATE_HZ, output="sos")
        spindles = signal.hilbert(signal.sosfiltfilt(band, samples))
        return samples + 0.4 * np.abs(spindles) * np.cos(3 * np.angle(spindles))
    for first in np.random.default_rng(seed).integers(len(samples), size=seconds // 15):
        samples[first : first + 60] = 0
    return samples


def _verdicts(signals):
    """The share of the recordings with any coupling above chance, and with any called coupled."""
    results = [findings(samples, RATE_HZ).couplings.values() for samples in signals]
    above = np.mean([any(c.coupled or c.confounded for c in each) for each in results])
    return f"{above:.0%} -> {np.mean([any(c.coupled for c in each) for each in results]):.0%}"


def _spindles(samples):
    results = monitor.analyze(samples[:, None], rate_hz=RATE_HZ, watch="rhythm")
    return f"{results.result.spindles_per_minute:.1f} live spindles a minute"


@without_comodulograms
def false_conclusions(seeds=range(100, 120), noises=(0.02, 0.1, 0.3, 0.6)):
    print(f"Above chance -> called coupled, in 200 s, with noises of {noises}")
    for shape in SHAPES:
        cells = (_verdicts(sharp_waves(shape, n, 200, seed) for seed in seeds) for n in noises)
        print(f"  {shape}:", ", ".join(cells), ";", _spindles(sharp_waves(shape, 0.1, 600, 0)))
    for how in ("rails", "dropouts", "sharp spindles"):
        print(f"  {how}:", _verdicts(spoilt(how, 200, seed) for seed in seeds))


@without_comodulograms
def true_couplings(seeds=range(100, 120)):
    for shape, noise in itertools.product(("square", "short"), (0.1, 0.3)):
        signals = (sharp_waves(shape, noise, 200, seed, spindles=0.15, gamma=0.1) for seed in seeds)
        results = [findings(samples, RATE_HZ).couplings for samples in signals]
        found = [np.mean([r[k].coupled for r in results]) for k in ("slow_spindle", "slow_gamma")]
        print(f"On {shape} edges, noise {noise}: spindles {found[0]:.0%}, gamma {found[1]:.0%}")
    results = [findings(Ecog(seed).generate(100_000)[:, 0], 1000).couplings for seed in seeds]
    all_three = np.mean([all(c.coupled for c in each.values()) for each in results])
    print(f"sim:ecog: all three in {all_three:.0%}")
    path = RECORDINGS / "eeg" / "dreams" / "Hypnogram_excerpt1.txt"
    hypnogram = {"hypnogram": path, "hypnogram_epoch_s": 5}
    for name, found in {
        "Excerpt 1": findings(*reference.sleep_eeg()),
        "Excerpt 1, stage 2": findings(*reference.sleep_eeg(), stages="2", **hypnogram),
        "Excerpt 1, stages 2 to 4": findings(*reference.sleep_eeg(), stages="0,1,2", **hypnogram),
        "Excerpt 3": findings(*reference.other_sleep_eeg()),
        "Real LFP": findings(*reference.real_lfp(), mains_hz=50),
    }.items():
        scores = [f"{key} z {c.z:.1f}, p {c.p:.3f}" for key, c in found.couplings.items()]
        print(
            f"{name}, {found.seconds:.0f} s:", *found.sentences(), *found.notes, *scores, sep="\n  "
        )
