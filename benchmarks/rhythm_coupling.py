"""The retrospective analysis against tensorpac and against chance, and `compare` on simulators."""

import itertools
import time
from collections import Counter
from unittest import mock

import numpy as np
from scipy import io, signal
from skill import RECORDINGS

import monitor
from dsp.rhythm.retrospective.bins import BINS, phase_bins
from dsp.rhythm.retrospective.coupling import comodulogram
from dsp.rhythm.retrospective.traces import PHASE_Q, Traces
from monitor.watches.rhythm.published import ValenciaAnalysis
from simulators.populations.ecog import ANIMALS, Ecog

NOISES = ("white", "1/f", "slow wave and independent bursts")
THETA_HZ, TORT_BANDS_HZ = (5, 10), {"lfpHG": (60, 100), "lfpHFO": (120, 160)}
# They take most of the time, and no verdict rests on them.
without_comodulograms = mock.patch.object(ValenciaAnalysis, "comodulograms", mock.Mock())


def findings(samples, rate_hz, **settings):
    return monitor.retrospective(samples[:, None], rate_hz=rate_hz, watch="rhythm", **settings)


def uncoupled(kind, seconds, rate_hz, seed):
    random, count = np.random.default_rng(seed), round(seconds * rate_hz)
    if kind == "white":
        return random.standard_normal(count)
    if kind == "1/f":
        tones = np.fft.rfft(random.standard_normal(count))
        return np.fft.irfft(tones / np.sqrt(1 + np.arange(len(tones))), count)

    def band(low_hz, high_hz):
        sections = signal.butter(3, (low_hz, high_hz), "bandpass", fs=rate_hz, output="sos")
        noise = signal.sosfiltfilt(sections, random.standard_normal(3 * count))[count:-count]
        return noise / noise.std()

    bursts = (band(*hz) * np.exp(0.7 * band(0.2, 2)) for hz in ((9, 13), (35, 60)))
    return 10 * band(0.7, 1.1) + sum(bursts) + 0.1 * random.standard_normal(count)


def tort_signal(name, recordings=RECORDINGS):
    return io.loadmat(recordings / "eeg" / "tort_LFP_HG_HFO.mat")[name][0].astype(float)


def tensorpac_index(samples, phase_hz, amplitude_hz, rate_hz=1000, **more):
    """(amplitude bands, phase bands), with tensorpac's own filters."""
    from tensorpac import Pac

    pac = Pac((2, 0, 0), phase_hz, amplitude_hz, n_bins=BINS, verbose=False, **more)
    return pac.filterfit(rate_hz, samples[None], n_jobs=1, verbose=False)[..., 0]


@without_comodulograms
def tort():
    for name, (fast, band) in itertools.product(TORT_BANDS_HZ, TORT_BANDS_HZ.items()):
        samples = tort_signal(name)
        found = findings(samples, 1000, rhythm={"slow_hz": THETA_HZ, "gamma_hz": band})
        ours, theirs = found.couplings["slow_gamma"], tensorpac_index(samples, [*THETA_HZ], [*band])
        print(
            f"{name}, {fast[3:]} band: index {ours.modulation_index:.5f} (z {ours.z:.0f}), "
            f"tensorpac {theirs.item():.5f}, ratio {ours.modulation_index / theirs.item():.2f}"
        )


@without_comodulograms
def false_couplings(runs=200, rate_hz=200.0):
    for kind, seconds in itertools.product(NOISES, (30, 200)):
        results = [
            findings(uncoupled(kind, seconds, rate_hz, seed), rate_hz).couplings.values()
            for seed in range(runs)
        ]
        single = np.mean([[one.p <= 0.05 for one in each] for each in results])
        called = np.mean([any(one.coupled for one in each) for each in results])
        print(f"{kind}, {seconds} s: p <= 0.05 in {single:.1%}; any called coupled {called:.1%}")


def comodulogram_speed(seconds=200, rate_hz=250):
    """At a low rate, to be kind to tensorpac: at 1 kHz its slowest filters take gigabytes."""
    samples = signal.resample_poly(Ecog(0).generate(1000 * seconds)[:, 0], rate_hz, 1000)
    phase_hz, amplitude_hz = np.linspace(0.2, 3.5, 50), np.linspace(5, 100, 50)

    def ours(count):
        traces = Traces([samples], rate_hz, 0)
        bins = phase_bins(np.angle(traces.analytic((0.3, 3), PHASE_Q)))
        return comodulogram(traces, phase_hz[-count:], amplitude_hz[-count:], bins).modulation_index

    def theirs(count, **more):
        bands = (
            np.outer(phase_hz[-count:], (0.9, 1.1)),
            np.outer(amplitude_hz[-count:], (0.8, 1.2)),
        )
        return tensorpac_index(samples, *bands, rate_hz, **more)

    def theirs_by_wavelets(count):
        return theirs(count, dcomplex="wavelet")

    for method in (ours, theirs, theirs_by_wavelets):
        method(2)
        began = time.process_time()
        index = method(50)
        row, column = np.unravel_index(np.nanargmax(index), index.shape)
        print(
            f"50 by 50 comodulogram of {seconds} s, {method.__name__}: "
            f"{time.process_time() - began:.1f} s, highest at {phase_hz[column]:.2f} and "
            f"{amplitude_hz[row]:.0f} Hz"
        )


@without_comodulograms
def comparisons(groups=6, animals=7):
    """Each group of animals has four plain runs, which make six null comparisons, and one with
    carbachol."""

    def analysed(model, seeds, run):
        return [monitor.retrospective(model, seed=s + run * ANIMALS, duration_s=300) for s in seeds]

    effects, false = Counter(), []
    for group in range(groups):
        seeds = range(group * animals, (group + 1) * animals)
        runs = [analysed("sim:ecog", seeds, k) for k in range(4)]
        drug = analysed("sim:ecog-carbachol", seeds, 1)
        effects.update({row.measure for row in monitor.compare(runs[0], drug).tests if row.differs})
        false += [monitor.compare(*two).tests for two in itertools.combinations(runs, 2)]
    print(f"Carbachol, of {groups} groups of {animals} animals:", dict(effects.most_common()))
    corrected = sum(any(row.differs for row in rows) for rows in false)
    published = sum(any(row.p <= 0.05 for row in rows) for rows in false)
    print(f"Of {len(false)} null comparisons, {corrected} found anything; uncorrected, {published}")
