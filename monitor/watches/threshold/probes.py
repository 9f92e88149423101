"""Finds probes and steps in the current, and measures the cell around them."""

import math
from collections import deque

import numpy as np

from dsp.compiled import Floats
from dsp.detect import edges
from dsp.recovery.probe import fit_probe
from dsp.recovery.quiet import measure_quiet
from monitor.records import Event
from monitor.watches.indicators import AFTER_EDGE_S, AFTER_SPIKE_S
from monitor.watches.threshold.recent import RecentSignals
from monitor.watches.threshold.records import Measurement
from monitor.watches.threshold.settings import ThresholdSettings

STEP_KNOWN_S = 0.9  # the longest that a small step takes to be found
_UNPROBED_S = 6.0  # without a probe for this long, quiet stretches are measured on their own
_SHORTEST_QUIET_S = 0.05
_NEVER = -(1 << 62)


def needed_s(settings: ThresholdSettings) -> float:
    """How far back the analysis reads."""
    return settings.quiet_s + settings.probe_fit_s + STEP_KNOWN_S + 1


class ProbeAnalysis:
    """All arguments are absolute sample indices."""

    def __init__(
        self, recent: RecentSignals, settings: ThresholdSettings, lag: int, current: str
    ) -> None:
        self._rate_hz, self._lag, self._current_name = recent.rate_hz, lag, current
        self._read, self._samples = recent.read, recent.samples
        self._quiet, self._fit = map(self._samples, (settings.quiet_s, settings.probe_fit_s))
        self._settle = self._samples(edges.SETTLE_S)
        self.restart(0)

    def restart(self, start: int) -> None:
        self._start = self._measured_to = start
        self._last_probe = _NEVER
        self._unclassified: deque[int] = deque()
        self._unfitted: deque[tuple[int, int]] = deque()
        self._disturbances: deque[tuple[int, int]] = deque(maxlen=256)  # [start, stop)
        self._spikes: deque[int] = deque(maxlen=64)
        self._last_edge_step = _NEVER

    def saw_edge(self, index: int) -> None:
        self._unclassified.append(index)

    def saw_spike(self, index: int) -> None:
        self._spikes.append(index)
        self._disturbances.append(
            (index - self._samples(0.02), index + self._samples(4 * AFTER_SPIKE_S))
        )

    def saw_disturbance(self, start: int, stop: int) -> None:
        self._disturbances.append((start, stop))

    def saw_small_step(self, index: int, size_pa: float, now: int) -> list[Event]:
        if abs(index - self._last_edge_step) < self._samples(2 * edges.SETTLE_S):
            return []
        self._disturbances.append(
            (index - self._samples(0.02), index + self._samples(AFTER_EDGE_S))
        )
        return [self._event(index, now, "step", size_pa)]

    def advance(self, now: int) -> tuple[list[Event], list[Measurement]]:
        """Whatever the samples before `now` have settled."""
        events, found = [], []
        while self._unclassified and self._unclassified[0] + self._settle <= now:
            events += self._classify_edge(self._unclassified.popleft(), now)
        while self._unfitted and self._unfitted[0][1] + self._fit <= now:
            found.append(self._measure_probe(*self._unfitted.popleft()))
        if now - self._measured_to >= self._quiet + STEP_KNOWN_S * self._rate_hz:
            self._measured_to += self._quiet
            if now - self._last_probe > _UNPROBED_S * self._rate_hz:
                found.append(self._measure(self._measured_to, None))
        return events, [measurement for measurement in found if measurement]

    def _event(self, index: int, now: int, kind: str, value: float) -> Event:
        return Event(index / self._rate_hz, now / self._rate_hz, kind, self._current_name, value)

    def _classify_edge(self, index: int, now: int) -> list[Event]:
        first = max(self._start, index - max(8, self._samples(edges.BEFORE_S)))
        edge = edges.describe(
            self._read(first, index + self._settle)[:, 1], index - first, self._rate_hz
        )
        onset = first + edge.onset if edge else index
        self._disturbances.append((onset, onset + max(self._fit, self._samples(AFTER_EDGE_S))))
        # A spike leaves its own mark on a measured current.
        marked = any(-0.001 <= (onset - s) / self._rate_hz < AFTER_SPIKE_S for s in self._spikes)
        if edge is None or (marked and edge.offset is not None):
            return []
        if edge.offset is None:
            self._last_edge_step = onset
            return [self._event(onset, now, "step", edge.size_pa)]
        self._last_probe = onset
        self._unfitted.append((onset, first + edge.offset))
        return [self._event(onset, now, "probe", edge.size_pa)]

    def _measure_probe(self, onset: int, offset: int) -> Measurement | None:
        later = [begin for begin, _ in self._disturbances if begin > onset] + list(
            self._unclassified
        )
        stop = min([offset + self._fit, *(begin - self._samples(0.003) for begin in later)])
        fired = any(onset <= spike < offset + self._fit for spike in self._spikes)
        if fired or stop - offset < max(8, self._fit // 4):
            return None
        after = self._read(offset, stop)[:, 0]
        return self._measure(onset, (offset - onset, after)) if np.isfinite(after).all() else None

    def _measure(self, stop: int, probe: tuple[int, Floats] | None) -> Measurement | None:
        """Measure the quiet stretch that ends at `stop`, cut short by whatever disturbed it."""
        stop -= self._samples(0.0005)  # a filtered edge begins a little early
        shortest = max(16, self._samples(_SHORTEST_QUIET_S) if probe else self._quiet // 2)
        disturbances = [(begin, over) for begin, over in self._disturbances if begin < stop]
        start = max([stop - self._quiet, *(over for _, over in disturbances)])
        if (
            probe
            and disturbances
            and stop - max(begin for begin, _ in disturbances) >= 3 * shortest
        ):
            start = min(start, stop - shortest)  # probes in quick succession
        if stop - max(start, self._start) < shortest:
            return None
        samples = self._read(start, stop)
        bad = np.flatnonzero(~np.isfinite(samples[:, 0]))
        samples = samples[bad[-1] + 1 :] if len(bad) else samples
        if len(samples) < shortest:
            return None
        voltage, current = samples[:, 0].copy(), samples[:, 1]
        fit = None
        if probe:
            fit = fit_probe(voltage, probe[0] + self._samples(0.0005), probe[1], self._rate_hz)
        known = np.isfinite(current)
        return Measurement(
            stop / self._rate_hz,
            float(voltage.mean()),
            float(current[known].mean()) if known.any() else math.nan,
            measure_quiet(voltage, self._rate_hz, self._lag),
            fit,
        )
