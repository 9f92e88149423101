"""The granular layer, from the CSD of an evoked response (Zheng et al. 2024)."""

import numpy as np

from dsp.compiled import Floats

_CLEAR = 3.0  # times the strongest sink or source before the stimulus


def granular_sink(before: Floats, after: Floats) -> tuple[int, int] | None:
    """The (row of `after`, depth) of the strongest sink in (times, depths), if it stands out.

    The end sites are left out, because every CSD method puts there what lies beyond the probe.
    """
    before, after = before[:, 1:-1], after[:, 1:-1]
    if not (np.isfinite(before).any() and np.isfinite(after).any()):
        return None
    row, depth = np.unravel_index(np.nanargmin(after), after.shape)
    clear = -after[row, depth] > _CLEAR * np.nanmax(np.abs(before))
    return (int(row), int(depth) + 1) if clear else None
