"""Keeps the baseline and the threshold of d(t) up to date, from its past alone."""

import math
from collections import deque

import numpy as np

from dsp.compiled import Floats
from dsp.laminar.baseline import fit_baseline
from dsp.laminar.histogram import find_threshold, swing
from dsp.robust import median

VIEW_S = 20.0
LEAST_SUPPORT_S = 0.015
_FIRST_LOOK_S, _LOOK_S = 0.5, 0.25
_HIGHPASSES_HZ = np.array([0.0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 1.0])
_HIGHPASS_DOUBT_S = 0.15  # of support, by which a high-pass must beat none
_THRESHOLDS_KEPT = 80
_QUIET_HEIGHTS = 6.0  # thresholds in a height, while there are no states to measure


class Calibration:
    """`baseline` and `threshold` hold for the next tick, and are NaN at first.

    A `threshold` or `highpass_hz` that is None is found. `usual` is the paper's threshold, if the
    unit is known.
    """

    def __init__(
        self, tick_s: float, threshold: float | None, usual: float | None, highpass_hz: float | None
    ) -> None:
        self._tick_s, self._given, self._usual = tick_s, threshold, usual
        self._highpasses_hz = _HIGHPASSES_HZ if highpass_hz is None else np.array([highpass_hz])
        self._supports_s = np.zeros(len(self._highpasses_hz))
        self._past: deque[float] = deque(maxlen=round(VIEW_S / tick_s))
        self._thresholds: deque[float] = deque(maxlen=_THRESHOLDS_KEPT)
        self._due, self._looks = round(_FIRST_LOOK_S / tick_s), 0
        self._drift_per_s = self._above_mean = 0.0
        self.baseline = self.threshold = self.height = math.nan
        self.highpass_hz = float(self._highpasses_hz[0])
        self.seconds_with_states = 0.0

    def interrupt(self) -> None:
        """The next tick does not follow on. Offsets outlast a break, so the past is kept."""
        if self._past and not math.isnan(self._past[-1]):
            self._past.append(math.nan)

    def add(self, d: float) -> None:
        self._past.append(d)
        self._due -= 1
        if self._due:
            self.baseline += self._tick_s * (self._drift_per_s - 2 * math.pi * self.highpass_hz * d)
        else:
            self._due = round(_LOOK_S / self._tick_s)
            self._look(np.array(self._past))

    def _look(self, d: Floats) -> None:
        height, has_states = swing(d)
        if not self._thresholds:  # noise alone must stay within the threshold
            self.threshold = self._given or self._usual or max(1.2 * height, 1e-300)
        if has_states:
            self.seconds_with_states += _LOOK_S
            self.height = height
            if self._looks % (4 if self.seconds_with_states < VIEW_S else 20) == 0:
                self._choose_highpass(d)
            self._looks += 1
        else:
            self.height = max(height, _QUIET_HEIGHTS * self.threshold)

        fit = fit_baseline(d, self._tick_s, self.height, self.highpass_hz, len(d) - 1)
        curve, self._drift_per_s = fit.curve, fit.drift_per_s
        mean = float(np.nanmean(d))
        if fit.support_s >= LEAST_SUPPORT_S:
            self._above_mean = float(curve.mean()) - mean
        else:
            curve = curve - curve.mean() + mean + self._above_mean
        self.baseline = float(curve[-1])

        if has_states and not self._given:
            found = find_threshold(d - curve, height, self._usual)
            if found > 0:
                self._thresholds.append(found)
                self.threshold = median(self._thresholds)

    def _choose_highpass(self, d: Floats) -> None:
        """The right one puts the most rests on one line. An amplifier stays the same for long."""
        if len(self._highpasses_hz) > 1:
            fits = [
                fit_baseline(d, self._tick_s, self.height, hz, len(d) - 1)
                for hz in self._highpasses_hz.tolist()
            ]
            self._supports_s = 0.9 * self._supports_s + [fit.support_s for fit in fits]
            doubted_s = np.where(self._highpasses_hz > 0, _HIGHPASS_DOUBT_S, 0.0)
            self.highpass_hz = float(self._highpasses_hz[(self._supports_s - doubted_s).argmax()])
