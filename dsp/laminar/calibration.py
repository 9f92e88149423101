"""The baseline and the threshold of d(t): live from its past alone, or looking both ways."""

import math
from collections import deque

import numpy as np

from dsp.compiled import Floats
from dsp.laminar.baseline import fit_baseline
from dsp.laminar.histogram import find_threshold, swing
from dsp.robust import median

_VIEW_S, _FIRST_LOOK_S, _LOOK_S = 20.0, 0.5, 0.25
_HINDSIGHT_LOOK_S = 2.0
ARTEFACT_HEIGHTS = 10.0  # heights from the baseline; beyond lie artefacts
_LEAST_SUPPORT_S = 0.001
_THRESHOLDS_KEPT, _FEWEST_TO_KEEP = 80, 5  # fewer may have come from noise
_NOISE_MARGIN = 3.0  # times the swings of noisy ticks, for a threshold that single bins stay within
_QUIET_HEIGHT = 6.0  # in thresholds, while there are no states to measure


class Calibration:
    """`baseline` and `threshold` hold for the next tick, and are NaN at first.

    A `threshold` of None is found. `usual` is the paper's, if the unit is known.
    """

    def __init__(
        self, tick_s: float, threshold: float | None, usual: float | None, highpass_hz: float
    ) -> None:
        self._tick_s, self._given, self._usual = tick_s, threshold, usual
        self._highpass_hz = highpass_hz
        self._past: deque[float] = deque(maxlen=round(_VIEW_S / tick_s))
        self._found: deque[float] = deque(maxlen=_THRESHOLDS_KEPT)
        self._due = round(_FIRST_LOOK_S / tick_s)
        self._drift_per_s = self._above_mean = 0.0
        self.baseline = self.threshold = self.height = math.nan

    def interrupt(self) -> None:
        """The next tick does not follow on. Offsets outlast a break, so the past is kept."""
        if self._past and not math.isnan(self._past[-1]):
            self._past.append(math.nan)

    def add(self, d: float) -> None:
        self._past.append(d)
        self._due -= 1
        if self._due:
            self.baseline += self._tick_s * (self._drift_per_s - math.tau * self._highpass_hz * d)
        else:
            self._due = round(_LOOK_S / self._tick_s)
            self.baseline = float(self._look(np.array(self._past), len(self._past) - 1)[-1])

    def in_hindsight(self, d: Floats) -> Floats:
        """The baseline of a whole recording's ticks. It leaves one `threshold` for all of them."""
        step, reach = round(_HINDSIGHT_LOOK_S / self._tick_s), round(_VIEW_S / 2 / self._tick_s)
        self._found = deque()
        baseline = np.full(len(d), np.nan)
        for start in range(0, len(d), step):
            first = max(0, start - reach)
            view, focus = d[first : start + step + reach], start - first
            if np.isfinite(view).any():
                curve = self._look(view, min(focus + step // 2, len(view) - 1))
                baseline[start : start + step] = curve[focus : focus + step]
        return baseline

    def _look(self, d: Floats, focus: int) -> Floats:
        """Fit the baseline of these ticks, nearest to tick `focus`, and update the threshold."""
        height, has_states = swing(d)
        if not has_states and len(self._found) < _FEWEST_TO_KEEP:
            self._found.clear()
        if not self._found:
            self.threshold = self._given or self._usual or _NOISE_MARGIN * height or 1.0
        self.height = height if has_states else max(height, _QUIET_HEIGHT * self.threshold)
        d = np.clip(
            d, *(median(d[np.isfinite(d)]) + ARTEFACT_HEIGHTS * self.height * np.array([-1, 1]))
        )

        fit = fit_baseline(d, self._tick_s, self.height, self._highpass_hz, focus)
        curve, self._drift_per_s = fit.curve, fit.drift_per_s
        above_mean = float(curve.mean() - np.nanmean(d))
        if fit.support_s >= _LEAST_SUPPORT_S:
            self._above_mean = above_mean
        curve = curve + self._above_mean - above_mean  # with no rest in view, it follows the mean

        if has_states and not self._given:
            found = find_threshold(d - curve, height, self._usual)
            if found > 0:
                self._found.append(found)
                self.threshold = median(self._found)
        return curve
