"""Envelopes from short complex filters, which are all half their length late.

For a window of samples x_i and a filter's taps h_i, the envelope is |Σ (x_i - x_0) h_i|. A window
with over a quarter of its samples missing gives NaN.
"""

import numpy as np

from dsp.compiled import Floats, inner_kernel, kernel, mean

CYCLES = 3.5  # of a band's lower edge, in the filter for its envelope
_MOST_MISSING = 0.25


@inner_kernel
def _bridge(window: Floats) -> bool:
    """Draw straight lines across missing samples, unless there are too many."""
    missing = 0
    for value in window:
        missing += np.isnan(value)
    if missing > _MOST_MISSING * len(window):
        return False
    last = -1
    for i in range(len(window)):
        if not np.isnan(window[i]):
            slope = (window[i] - window[last]) / (i - last) if last >= 0 else 0.0
            for j in range(last + 1, i):
                window[j] = window[i] - slope * (i - j)
            last = i
    for j in range(last + 1, len(window)):
        window[j] = window[last]
    return True


@kernel
def _magnitudes(samples: Floats, first: int, step: int, taps: np.ndarray) -> Floats:
    starts = range(first, len(samples) - taps.shape[1] + 1, step)
    out = np.full((len(starts), len(taps)), np.nan)
    for row, start in enumerate(starts):
        window = samples[start : start + taps.shape[1]]
        if np.isnan(mean(window)):
            window = window.copy()
            if not _bridge(window):
                continue
        for k in range(len(taps)):
            real = imaginary = 0.0
            for i in range(len(window)):
                real += (window[i] - window[0]) * taps[k, i].real
                imaginary += (window[i] - window[0]) * taps[k, i].imag
            out[row, k] = np.sqrt(real * real + imaginary * imaginary)
    return out


class Envelopes:
    """A row at each multiple of `step` in the sample index, and a column for each filter."""

    def __init__(self, taps: list[np.ndarray], step: int) -> None:
        self._taps, self._step = np.array(taps), step
        self.delay = self._taps.shape[1] // 2
        self.restart(0)

    def restart(self, start: int) -> None:
        self._next = start
        self._before: Floats = np.full(self._taps.shape[1] - 1, np.nan)

    def update(self, samples: Floats) -> Floats:
        joined = np.concatenate([self._before, samples])
        first = -(self._next + 1) % self._step
        self._next, self._before = self._next + len(samples), joined[len(samples) :]
        return _magnitudes(joined, first, self._step, self._taps)
