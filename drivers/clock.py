"""The wall clock, and what it can tell about a device that keeps its own time."""

import math
import time

_LATE_S, _HOLD_S = 0.7, 0.25
_SLIP = 0.02  # how much slower than its stated rate a device may run without seeming late
_BURST_S, _BURSTS = 0.1, 8
_GAUGE_S, _RATE_ERROR = 60.0, 0.003


class Clock:
    """Drivers take one, so that tests can run them in made-up time."""

    def now(self) -> float:
        return time.perf_counter()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


class ArrivalWatch:
    """Finds losses that a device's own numbering hides, from when its samples arrive.

    Sample times always come from the count. The clock only says that the newest sample is much
    older than it should be; to tell that from a backlog, such samples are held for a moment.
    """

    def __init__(self, rate_hz: float, counter_period: int = 1) -> None:
        self._rate_hz, self._period = rate_hz, counter_period
        self._late_s = max(_LATE_S, 3 / rate_hz)
        self._usual = self._last_s = self._held_s = self._first_s = self._burst_s = math.nan
        self._least = math.inf
        self._bursts = self._first_index = 0
        self._hints: list[str] = []

    def arrived(self, now_s: float, end: int) -> int | None:
        """Given the index after the newest sample: how many more are missing, or None to hold."""
        lateness, wait_s = now_s - end / self._rate_hz, now_s - self._last_s
        self._last_s = now_s
        if math.isnan(self._usual):
            self._usual, self._first_s, self._first_index = lateness, now_s, end
        if lateness - self._usual < self._late_s:
            self._usual = min(lateness, self._usual + _SLIP * (wait_s if wait_s > 0 else 0.0))
            self._held_s, self._least = math.nan, math.inf
            self._look(now_s, end, wait_s)
            return 0
        self._held_s = now_s if math.isnan(self._held_s) else self._held_s
        self._least = min(self._least, lateness)
        if now_s - self._held_s < _HOLD_S:
            return None
        missing = self._period * round((self._least - self._usual) * self._rate_hz / self._period)
        self._usual = self._least - missing / self._rate_hz
        self._held_s, self._least = math.nan, math.inf
        return missing

    def expected_end(self, now_s: float) -> int:
        return 0 if math.isnan(self._usual) else round((now_s - self._usual) * self._rate_hz)

    def hints(self) -> list[str]:
        """What the user should know, each once."""
        hints, self._hints = self._hints, []
        return hints

    def _look(self, now_s: float, end: int, wait_s: float) -> None:
        if self._bursts < _BURSTS:
            if wait_s > max(_BURST_S, 3 / self._rate_hz):
                self._bursts, self._burst_s = self._bursts + 1, now_s
            elif now_s - self._burst_s > _BURST_S:  # one burst may take several reads
                self._bursts = 0
            if self._bursts == _BURSTS:
                self._hints.append(
                    f"Samples arrive in bursts {wait_s:.1f} s apart. Their times are right, but "
                    "late: set the USB adapter's latency timer to 1 ms."
                )
        if now_s - self._first_s > max(_GAUGE_S, 2000 / self._rate_hz):
            true_hz, self._first_s = (end - self._first_index) / (now_s - self._first_s), math.inf
            if abs(true_hz / self._rate_hz - 1) > _RATE_ERROR:
                true_hz = float(f"{true_hz:.4g}")
                self._hints.append(
                    f"The device sends {true_hz:g} samples a second, not {self._rate_hz:g}. "
                    f"Give --rate {true_hz:g} next time."
                )
