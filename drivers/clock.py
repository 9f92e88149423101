"""The wall clock, and what it can tell about a device that keeps its own time."""

import math
import time

import numpy as np

HOLD_S = 0.2  # how long late samples are held, to see whether the next ones catch up
_STEP_THRESHOLD_S = 0.04  # a smaller step in lateness is taken for jitter
_LATE_THRESHOLD_S = 0.7  # this much lateness is looked into, even if it grew gradually
_CERTAIN_LOSS_S = 0.25  # less lateness than this is a loss only if it is steady
_JITTER_S = 0.005  # by how much the promptest of several arrivals may vary
_STALL_S = 0.1  # a longer wait is no sign of a slow clock
_MOST_DRIFT = 0.02  # how much slower than its stated rate a device may run without seeming late
_BURST_GAP_S, _BURSTS_TO_ALARM = 0.1, 8
_RATE_CHECK_AFTER_S, _RATE_TOLERANCE = 60.0, 0.003


class Clock:
    """The computer's clock. Tests replace it, to run a driver in simulated time."""

    def now(self) -> float:
        return time.perf_counter()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


class DeviceClock:
    """Relates a device's count of samples to the wall clock, by the promptest arrivals.

    Sample `index` can be here at `origin_s + index / rate_hz`. The origin follows a device that
    runs fast or slow, but not a backlog, whose samples have only just arrived and are old all the
    same.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self.origin_s, self.arrived_s = math.inf, -math.inf

    def arrived(self, now_s: float, end: int, count: int) -> None:
        """Take note of `count` samples, with `end` the index after the newest."""
        passed_s = min(now_s - self.arrived_s, _STALL_S + count / self._rate_hz)
        self.origin_s = min(now_s - end / self._rate_hz, self.origin_s + _MOST_DRIFT * passed_s)
        self.arrived_s = now_s


class ArrivalGaps:
    """Finds losses that a device's own numbering hides, from when its samples arrive.

    Sample times always come from the count. The clock only gives the lateness: the time of arrival
    less the time of the newest sample. A loss and a delay both raise it, but only after a loss
    does it stay raised. So late samples are held for a moment, to see which it was.
    """

    def __init__(self, rate_hz: float, counter_period: int = 1) -> None:
        self._rate_hz, self._period = rate_hz, counter_period
        self._late_s = max(_LATE_THRESHOLD_S, 3 / rate_hz)
        # A counter shows the short losses by itself.
        self._sudden_s = max(_STEP_THRESHOLD_S, 3 / rate_hz) if counter_period == 1 else math.inf
        self._usual_s = self._recent_s = math.nan  # lateness: the least, and the last before a hold
        self._held: list[tuple[float, float]] = []  # the time and the lateness of each arrival
        self._last_s = self._first_s = self._burst_s = math.nan
        self._bursts = self._first_index = 0
        self._alarms: list[str] = []

    def arrived(self, now_s: float, end: int) -> int | None:
        """Take note of an arrival, with `end` the index after its newest sample.

        Return how many samples were lost that the numbering does not show, or None if the samples
        must be held until that is clear.
        """
        lateness, wait_s = now_s - end / self._rate_hz, now_s - self._last_s
        self._last_s = now_s
        if math.isnan(self._usual_s):
            self._usual_s = self._recent_s = lateness
            self._first_s, self._first_index = now_s, end
        if lateness - self._recent_s < self._sudden_s and lateness - self._usual_s < self._late_s:
            drift_s = _MOST_DRIFT * wait_s if wait_s > 0 else 0.0
            self._usual_s = min(lateness, self._usual_s + drift_s)
            self._recent_s, self._held = lateness, []
            self._check_bursts_and_rate(now_s, end, wait_s)
            return 0
        self._held.append((now_s, lateness))
        if now_s - self._held[0][0] < HOLD_S:
            return None
        least = min(lateness for _, lateness in self._held)
        if not self._shows_a_loss(least - self._usual_s):
            self.end_hold()
            return 0
        missing = self._period * round((least - self._usual_s) * self._rate_hz / self._period)
        self._usual_s = self._recent_s = least - missing / self._rate_hz
        self._held = []
        return missing

    def silent(self, now_s: float) -> bool:
        """Whether nothing has come for so long that held samples should wait no more."""
        return now_s - self._last_s > self._late_s

    def end_hold(self) -> None:
        """End a hold without a gap. A delay that persists gradually becomes the usual one."""
        if self._held:
            self._usual_s += _MOST_DRIFT * HOLD_S
            self._recent_s += _MOST_DRIFT * HOLD_S
        self._held = []

    def expected_end(self, now_s: float) -> int:
        return 0 if math.isnan(self._usual_s) else round((now_s - self._usual_s) * self._rate_hz)

    def take_alarms(self) -> list[str]:
        """Return the alarms for the user that have been raised since the last call."""
        alarms, self._alarms = self._alarms, []
        return alarms

    def _shows_a_loss(self, excess_s: float) -> bool:
        """Whether the held arrivals, all `excess_s` late or more, cannot be put down to a delay."""
        times_s, lateness = np.array(self._held).T
        # A computer that stalls at every read sees samples as late as its stalls are long.
        if excess_s < 1.5 * np.median(np.diff(times_s)):
            return False
        tolerance_s = _JITTER_S + 1 / self._rate_hz
        first_half = times_s < (times_s[0] + times_s[-1]) / 2
        gained_s = lateness[first_half].min() - lateness[~first_half].min()
        if gained_s > tolerance_s:  # a backlog is draining
            return False
        # On a link with uneven delays, a few arrivals in a row may all be late by chance.
        steady = np.median(lateness) - lateness.min() < tolerance_s and -gained_s < tolerance_s
        return bool(steady or excess_s > _CERTAIN_LOSS_S)

    def _check_bursts_and_rate(self, now_s: float, end: int, wait_s: float) -> None:
        if self._bursts < _BURSTS_TO_ALARM:
            if wait_s > max(_BURST_GAP_S, 3 / self._rate_hz):
                self._bursts, self._burst_s = self._bursts + 1, now_s
            elif now_s - self._burst_s > _BURST_GAP_S:  # one burst may take several reads
                self._bursts = 0
            if self._bursts == _BURSTS_TO_ALARM:
                self._alarms.append(
                    f"Samples arrive in bursts {wait_s:.1f} s apart. Their times are right, but "
                    "late: set the USB adapter's latency timer to 1 ms."
                )
        if now_s - self._first_s > max(_RATE_CHECK_AFTER_S, 2000 / self._rate_hz):
            true_hz, self._first_s = (end - self._first_index) / (now_s - self._first_s), math.inf
            if abs(true_hz / self._rate_hz - 1) > _RATE_TOLERANCE:
                true_hz = float(f"{true_hz:.4g}")
                self._alarms.append(
                    f"The device sends {true_hz:g} samples a second, not {self._rate_hz:g}. "
                    f"Give --rate {true_hz:g} next time."
                )
