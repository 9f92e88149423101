"""Filters (samples, channels) forward and backward, all channels of a sample at once."""

import numpy as np

from dsp.compiled import Floats, in_place_kernel

_PADDING = 30  # samples at each end


@in_place_kernel
def _run(sections: Floats, values: Floats, backward: bool, state: Floats) -> None:
    """Filter in place, from the steady state of the first sample. `state` is only room."""
    for step in range(len(values)):
        row = values[len(values) - 1 - step if backward else step]
        for s in range(len(sections)):
            b0, b1, b2 = sections[s, 0], sections[s, 1], sections[s, 2]
            a1, a2, near, far = sections[s, 4], sections[s, 5], state[s, 0], state[s, 1]
            for c in range(0 if step else len(row)):
                steady = row[c] * (b0 + b1 + b2) / (1 + a1 + a2)
                near[c], far[c] = steady - b0 * row[c], b2 * row[c] - a2 * steady
            for c in range(len(row)):
                x = row[c]
                row[c] = y = b0 * x + near[c]
                near[c], far[c] = b1 * x - a1 * y + far[c], b2 * x - a2 * y


def bridged(samples: Floats) -> Floats:
    """With straight lines across missing samples, so that a filter runs through them."""
    missing = np.isnan(samples)
    if not missing.any():
        return samples
    samples = np.nan_to_num(samples)
    for site in np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0)):
        gaps, known = np.flatnonzero(missing[:, site]), np.flatnonzero(~missing[:, site])
        samples[gaps, site] = np.interp(gaps, known, samples[known, site])
    return samples


def zero_phase(sections: Floats, samples: Floats) -> Floats:
    """As scipy's `sosfiltfilt`, which takes one channel at a time. A missing sample stays NaN."""
    whole, pad = bridged(samples), min(_PADDING, len(samples) - 1)
    before, after = 2 * whole[0] - whole[pad:0:-1], 2 * whole[-1] - whole[-2 : -pad - 2 : -1]
    values = np.empty((len(whole) + 2 * pad, whole.shape[1]))
    np.concatenate([before, whole, after], out=values)
    state = np.empty((len(sections), 2, values.shape[1]))
    for backward in (False, True):
        _run(sections, values, backward, state)
    filtered = values[pad : pad + len(samples)]
    return filtered if whole is samples else np.where(np.isnan(samples), np.nan, filtered)
