"""When spindles and gamma occur together, as in Valencia et al. (2013), Fig. 4."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import interpn

from dsp.compiled import Floats
from dsp.rhythm.retrospective.bins import BINS, phase_bins
from dsp.rhythm.retrospective.traces import Traces

_OCTAVES = np.linspace(-1, 1, 9)  # other thresholds, from half the median to twice it


@dataclass(frozen=True)
class Cooccurrence:
    """Each passage through a bin of slow phase is an interval. A band is present in it if its mean
    envelope is above its threshold, which is the median envelope.

    The paper judges a drug by the thresholds from before it. So `below[i, j, bin]` keeps the share
    of intervals under nine thresholds for spindles and for gamma, and last under none.
    """

    spindle_threshold: float
    gamma_threshold: float
    probability: dict[str, Floats]
    below: Floats


def cooccurrence(traces: Traces, slow: np.ndarray, spindle: Floats, gamma: Floats) -> Cooccurrence:
    """Classify the intervals, given the slow band's analytic signal and the two envelopes."""
    bins = phase_bins(np.angle(slow))
    begins = np.concatenate([np.diff(part, prepend=-1) != 0 for part in traces.apart(bins)])
    firsts, places = np.flatnonzero(begins), []
    thresholds = float(np.median(spindle)), float(np.median(gamma))
    for envelope, threshold in zip((spindle, gamma), thresholds, strict=True):
        means = np.add.reduceat(envelope, firsts) / np.diff(firsts, append=len(bins))
        places.append(np.searchsorted(threshold * 2**_OCTAVES, means))
    counts = np.zeros((len(_OCTAVES) + 1, len(_OCTAVES) + 1, BINS))
    np.add.at(counts, (places[0], places[1], bins[firsts]), 1)
    below = counts.cumsum(0).cumsum(1) / counts.sum((0, 1))
    return Cooccurrence(*thresholds, classes_at(below, 1.0, 1.0), below)


def classes_at(below: ArrayLike, spindle_times: float, gamma_times: float) -> dict[str, Floats]:
    """The four probabilities by bin, at these multiples of the thresholds. NaN beyond the table."""
    table, point = np.asarray(below), np.log2([spindle_times, gamma_times])

    def look_up(values: Floats, at: Floats) -> Floats:
        return interpn([_OCTAVES] * len(at), values, at[None], bounds_error=False)[0]

    neither = look_up(table[:-1, :-1], point)
    no_spindle, no_gamma = look_up(table[:-1, -1], point[:1]), look_up(table[-1, :-1], point[1:])
    return {
        "spindles_only": no_gamma - neither,
        "gamma_only": no_spindle - neither,
        "both": 1 - no_spindle - no_gamma + neither,
        "neither": neither,
    }
