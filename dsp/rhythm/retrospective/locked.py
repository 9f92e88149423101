"""Gamma over the course of a spindle, as in Valencia et al. (2013), Fig. 5E."""

from dataclasses import dataclass

import numpy as np

from dsp.compiled import Floats
from dsp.rhythm.retrospective.bins import BINS, bin_means
from dsp.rhythm.retrospective.traces import Traces

FEWEST_SPINDLES = 10
_BEFORE, _AFTER = 4, 8  # cycles


@dataclass(frozen=True)
class SpindleLocked:
    """Means by `cycle` of the spindle, which is 0 at its first peak. A trough is at each half."""

    spindles: int
    cycle: Floats
    spindle_amplitude: Floats
    spindle_waveform: Floats
    gamma_energy: Floats


def spindle_locked(
    traces: Traces, slow: np.ndarray, spindle: np.ndarray, gamma: Floats
) -> SpindleLocked | None:
    """Average over spindles, or return None if there are too few.

    `slow` and `spindle` are analytic signals, and `gamma` is an envelope. A spindle begins at its
    first peak above the median envelope while the slow wave rises.
    """
    threshold, count = np.median(np.abs(spindle)), (_BEFORE + 1 + _AFTER) * BINS
    bins, samples, offset = [], [], 0
    for slow_part, part in zip(traces.apart(slow), traces.apart(spindle), strict=True):
        slow_turns, turns = _turns(slow_part), _turns(part)
        peaks = 1 + np.flatnonzero(np.diff(np.floor(turns)))
        peaks = peaks[(np.abs(part[peaks]) > threshold) & (slow_turns[peaks] % 1 >= 0.5)]
        _, firsts = np.unique(np.floor(slow_turns[peaks]), return_index=True)
        for start in np.floor(turns[peaks[firsts]]) - _BEFORE - 0.5:
            first, stop = np.searchsorted(turns, [start, start + count / BINS])
            if first > 0 and stop < len(turns):
                bins.append(((turns[first:stop] - start) * BINS).astype(np.int16))
                samples.append(offset + np.arange(first, stop))
        offset += len(part)
    if len(bins) < FEWEST_SPINDLES:
        return None
    all_bins, chosen = np.concatenate(bins), np.concatenate(samples)
    cycle = (np.arange(count) + 0.5) / BINS - _BEFORE - 0.5
    amplitude = bin_means(all_bins, np.abs(spindle[chosen]), count)
    energy = bin_means(all_bins, gamma[chosen] ** 2, count)
    return SpindleLocked(len(bins), cycle, amplitude, amplitude * np.cos(2 * np.pi * cycle), energy)


def _turns(analytic: np.ndarray) -> Floats:
    """The unwrapped phase in cycles. Where it slips back, it waits."""
    return np.maximum.accumulate(np.unwrap(np.angle(analytic))) / (2 * np.pi)
