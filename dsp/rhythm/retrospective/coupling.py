"""Phase-amplitude coupling, as in Valencia et al. (2013), CFC and cCFC.

With P_j the mean amplitude in bin j of N bins of phase, scaled to sum to 1, and φ_j that bin's
centre,

    modulation index = 1 + Σ P_j log P_j / log N

    depth × exp(i × preferred phase) = 2 Σ P_j exp(i φ_j)
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import entr

from dsp.compiled import Floats
from dsp.rhythm.retrospective.bins import (
    BINS,
    CENTRES_RAD,
    LEFT_OUT,
    PhaseBins,
    bin_means,
    phase_bins,
)
from dsp.rhythm.retrospective.traces import AMPLITUDE_Q, PHASE_Q, Traces

LEVEL = 0.05
NEAR = 0.05  # of the recording: a surrogate shifted by less may keep some of the coupling


@dataclass(frozen=True)
class Coupling:
    """`distribution` is the mean amplitude by bin of phase, scaled to sum to 1. To its first
    harmonic it goes as 1 + depth × cos(phase − preferred phase). `coupled` is at LEVEL, after
    allowing for the other couplings that were tested. `confounded` is true in its place if the
    coupling beat chance, but the wave's sharp edges can account for it."""

    modulation_index: float
    z: float
    p: float
    preferred_phase_rad: float
    depth: float
    distribution: Floats
    coupled: bool = False
    confounded: bool = False


@dataclass(frozen=True)
class Comodulogram:
    """`modulation_index` is (amplitude_hz, phase_hz). `distribution` is (amplitude_hz, bins), by
    the phase of the whole slower band."""

    phase_hz: Floats
    amplitude_hz: Floats
    modulation_index: Floats
    distribution: Floats


@dataclass(frozen=True)
class Constrained:
    """`distribution` is gamma's mean amplitude as (slow bins, spindle bins), and sums to 1."""

    modulation_index: float
    distribution: Floats


def modulation_index(means: Floats) -> Floats:
    """Tort's (H_max − H) / H_max, of mean amplitudes by bin along the last axis."""
    shares = means / means.sum(axis=-1, keepdims=True)
    return 1 - entr(shares).sum(axis=-1) / np.log(means.shape[-1])


def coupling(bins: PhaseBins, envelope: Floats, surrogates: int) -> Coupling | None:
    """The coupling of an envelope to bins of phase, or None if a bin is empty.

    Surrogates shift the envelope by a random time, round the end. Every shift is as likely as any
    other, which makes `p` exact however short the recording. `z` leaves out the small shifts, since
    one of them would swamp the SD of the rest.
    """
    bins, envelope = bins[bins != LEFT_OUT], envelope[bins != LEFT_OUT]
    means = bin_means(bins, envelope)
    if not (means > 0).all():
        return None
    shifts = np.random.default_rng(0).integers(len(bins), size=surrogates)
    index = float(modulation_index(means))
    null = modulation_index(np.array([bin_means(bins, envelope, BINS, k) for k in shifts]))
    far = null[np.abs(shifts / len(bins) - 0.5) < 0.5 - NEAR]
    z = (index - far.mean()) / far.std(ddof=1) if np.ptp(far) else np.nan
    p = (1 + np.count_nonzero(null >= index)) / (1 + surrogates)
    shares = means / means.sum()
    harmonic = 2 * shares @ np.exp(1j * CENTRES_RAD)
    return Coupling(index, float(z), float(p), float(np.angle(harmonic)), abs(harmonic), shares)


def comodulogram(
    traces: Traces,
    phase_hz: Floats,
    amplitude_hz: Floats,
    band_bins: PhaseBins,
    where: NDArray[np.bool_] | None = None,
) -> Comodulogram:
    """The coupling at each pair of frequencies, over the samples in `where`.

    `band_bins` are the bins of phase of the whole slower band.
    """
    all_bins = [phase_bins(np.angle(traces.analytic((f, f), PHASE_Q)), where) for f in phase_hz]
    means = np.empty((len(amplitude_hz), len(phase_hz) + 1, BINS))
    for row, f in zip(means, amplitude_hz, strict=True):
        envelope = np.abs(traces.analytic((f, f), AMPLITUDE_Q))
        row[:] = [bin_means(bins, envelope) for bins in (*all_bins, band_bins)]
    shares = means[:, -1] / means[:, -1].sum(axis=1, keepdims=True)
    return Comodulogram(phase_hz, amplitude_hz, modulation_index(means[:, :-1]), shares)


def constrained(slow_bins: PhaseBins, spindle_bins: PhaseBins, gamma: Floats) -> Constrained | None:
    """Gamma's coupling to both phases at once, or None if a pair of bins is empty."""
    means = bin_means((slow_bins * BINS + spindle_bins).astype(np.int16), gamma, BINS**2)
    if not (means > 0).all():
        return None
    return Constrained(float(modulation_index(means)), (means / means.sum()).reshape(BINS, BINS))
