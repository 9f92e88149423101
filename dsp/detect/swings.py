"""Fast, large swings of a membrane potential: spikes, at whatever level they peak.

A synaptic potential can rise as fast as a spike, but it falls only as the membrane discharges.
"""

import numpy as np
from scipy.signal import find_peaks

from dsp.compiled import Floats

_REACH_S = 0.008  # on each side of the peak
_NARROWEST_S = 0.0003  # a narrower swing is an electrical artefact
_RISE_SHARE = 0.5  # of the least fall, which includes the afterhyperpolarisation


class SwingDetector:
    """Finds peaks from which the voltage soon falls `fall_mv` more than the current explains."""

    def __init__(self, rate_hz: float, fall_mv: float) -> None:
        self._fall_mv, self._narrowest = fall_mv, _NARROWEST_S * rate_hz
        self._reach = max(2, round(_REACH_S * rate_hz))
        self._recent = np.empty((2, 0))

    def update(self, voltage_mv: Floats, predicted_mv: Floats) -> list[tuple[int, float]]:
        """The row and voltage of each peak. A row is negative if it was in an earlier block."""
        reach, earlier = self._reach, self._recent.shape[1]
        both = np.hstack([self._recent, [voltage_mv, predicted_mv]])
        self._recent = both[:, -2 * reach :]
        trace, predicted = both
        if np.ptp(trace) < self._fall_mv:
            return []
        peaks, shapes = find_peaks(
            trace,
            distance=reach // 2,
            prominence=_RISE_SHARE * self._fall_mv,
            wlen=2 * reach + 1,
            width=self._narrowest,
            plateau_size=(None, reach),
        )
        swings = []
        for peak, trough in zip(peaks.tolist(), shapes["right_bases"].tolist(), strict=True):
            explained_mv = max(0.0, predicted[peak] - predicted[trough])
            is_new = earlier - reach <= peak < len(trace) - reach
            if is_new and trace[peak] - trace[trough] - explained_mv >= self._fall_mv:
                swings.append((peak - earlier, float(trace[peak])))
        return swings
