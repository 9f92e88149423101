"""The onset detector of Wilson et al. 2008 (eqs 3.1 and 3.2): a sharp upward bend after quiet."""

import numpy as np

from dsp.compiled import Floats

THRESHOLD_MV_PER_S2 = 12_500.0
_FIRST_S, _SECOND_S, _QUIET_S = 0.005, 0.010, 0.2


def _derivative(span_s: float, rate_hz: float) -> Floats:
    """The mean of the next span less that of the last, over the time between their centres."""
    span = max(1, round(span_s * rate_hz))
    return np.r_[-np.ones(span), 0.0, np.ones(span)] / span * rate_hz / (span + 1)


class CurvatureDetector:
    """An onset is known `delay` samples after it."""

    def __init__(self, rate_hz: float) -> None:
        self._weights = np.convolve(_derivative(_FIRST_S, rate_hz), _derivative(_SECOND_S, rate_hz))
        self.delay = len(self._weights) // 2
        self._quiet = round(_QUIET_S * rate_hz)
        self.restart()

    def restart(self) -> None:
        self._recent = np.full(len(self._weights) - 1, np.nan)
        self._last_loud = -1  # counted from the next block

    def update(self, voltage_mv: Floats) -> list[int]:
        """The rows at which an onset became known. A missing sample breaks the quiet."""
        if not len(voltage_mv):
            return []
        trace = np.concatenate([self._recent, voltage_mv])
        self._recent = trace[len(voltage_mv) :].copy()
        curvature = np.correlate(trace, self._weights, "valid")
        loud = np.flatnonzero(~(curvature < THRESHOLD_MV_PER_S2))
        onsets = loud[np.diff(loud, prepend=self._last_loud) > self._quiet]
        self._last_loud = (int(loud[-1]) if len(loud) else self._last_loud) - len(voltage_mv)
        return [int(row) for row in onsets if np.isfinite(curvature[row])]
