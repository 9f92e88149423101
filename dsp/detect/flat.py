"""Finds where a signal has stopped changing, as it does at a rail or in a dropout."""

import numpy as np

from dsp.compiled import Floats, assign, kernel

_FEWEST_SAMPLES = 10


@kernel
def _blank(samples: Floats, longest: int, state: Floats) -> Floats:
    out, (last, run) = samples.copy(), state
    for i in range(len(samples)):
        run, last = run + 1 if samples[i] == last else 1, samples[i]
        if run > longest:
            out[i] = np.nan
    assign(state, (last, run))
    return out


class FlatMask:
    """Replaces samples by NaN once they have been equal for `flat_s`, and for ten samples."""

    def __init__(self, rate_hz: float, flat_s: float = 0.02) -> None:
        self._longest = max(_FEWEST_SAMPLES, round(flat_s * rate_hz))
        self._state = np.array([np.nan, 0.0])

    def update(self, samples: Floats) -> Floats:
        return _blank(samples, self._longest, self._state)
