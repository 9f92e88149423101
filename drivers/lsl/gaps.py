"""Finds lost samples from a stream's time stamps.

A long step between two stamps is not yet a loss. A sender that stamps its samples as it pushes
them makes one before every burst, and the short steps within the burst make up for it. Only the
time that the later stamps never make up was lost.
"""

import math

import numpy as np

from drivers.clock import HOLD_S
from dsp.compiled import Floats, Indices

_LEARNING_S = 1.0  # stamps count as exact only after this long
_FRACTIONAL_JITTER_S = 10.0  # for this long, a step of a fraction of a sample counts as jitter
_RATE_TOLERANCE = 0.01  # by which exact stamps may differ from the stated rate
_EXACT_SAMPLES = 0.05  # how far exact stamps may stray, as a share of the sampling interval
_LONG_STEP_S = 0.25
_PROGRESS_S = 0.01  # a sender that gains this much within a hold is still catching up
_MOST_HELD_S = 30.0


class StampGaps:
    """Finds single lost samples if the stamps are exact, and otherwise only long gaps."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._seen, self._jitter_s = rate_hz, 0, 0.0
        self.last_s = math.nan  # the last stamp that `lost` was given
        self._missing_s, self._changed_s = 0.0, math.nan  # of the stamps that are waiting

    def should_wait(self, stamps_s: Floats, now_s: float) -> bool:
        """Whether stamps that are yet to come may make up for a long step among these.

        If so, ask again with all of these and any new ones. Otherwise, give them to `lost`.
        """
        missing_s = self._never_made_up_s(self._extra_s(stamps_s)).sum()
        if abs(missing_s - self._missing_s) > _PROGRESS_S:
            self._missing_s, self._changed_s = missing_s, now_s
        # Stamps that run away, as when they are in milliseconds, would be waited for without end.
        too_many = len(stamps_s) > _MOST_HELD_S * self._rate_hz
        return bool(missing_s) and now_s - self._changed_s < HOLD_S and not too_many

    def lost(self, stamps_s: Floats) -> Indices:
        """Return how many samples are missing before each stamp."""
        extra_s = self._extra_s(stamps_s)
        missing_s = self._never_made_up_s(extra_s)
        self._learn_jitter(extra_s)
        if self._jitter_s * self._rate_hz < _EXACT_SAMPLES:
            learnt = self._seen + np.arange(len(extra_s)) > _LEARNING_S * self._rate_hz
            missing_s = np.where(learnt | (missing_s > 0), extra_s, 0.0)
        self.last_s, self._missing_s = stamps_s[-1], 0.0
        self._seen += len(stamps_s)
        return np.round(missing_s * self._rate_hz).astype(np.int64)

    def _learn_jitter(self, extra_s: Floats) -> None:
        # A loss never makes a step shorter, so short steps measure the jitter.
        self._jitter_s = max(self._jitter_s, -float(extra_s.min()))
        if self._seen < _FRACTIONAL_JITTER_S * self._rate_hz:
            # Long chunks may show no short step for a while. But a loss is of whole samples.
            whole_s = np.round(extra_s * self._rate_hz) / self._rate_hz
            uneven_s = np.abs(extra_s - whole_s) - _RATE_TOLERANCE * np.abs(extra_s)
            self._jitter_s = max(self._jitter_s, float(uneven_s.max()))

    def _extra_s(self, stamps_s: Floats) -> Floats:
        """Return by how much the step to each stamp exceeds the sampling interval."""
        return np.nan_to_num(np.diff(stamps_s, prepend=self.last_s) - 1 / self._rate_hz)

    def _never_made_up_s(self, extra_s: Floats) -> Floats:
        """Return the part of each step that later stamps never make up, or zero if it is short."""
        long_s = max(_LONG_STEP_S, 4 * self._jitter_s, 2 / self._rate_hz)
        lateness_s = np.cumsum(extra_s)
        least_from_here_s = np.minimum.accumulate(lateness_s[::-1])[::-1]
        left_s = least_from_here_s - (lateness_s - extra_s)
        return np.where(left_s > long_s, left_s, 0.0)
