"""Classifies a whole recording as Zheng et al. 2024 do, and counts its transitions."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from dsp.compiled import Floats
from dsp.filters import Decimator, butterworth
from dsp.hum import HumCanceller
from dsp.laminar.calibration import Calibration
from dsp.laminar.masks import MASKS, Mask, SustainedStates, signature, within
from dsp.laminar.pieces import overlapping
from dsp.laminar.states import DYNAMIC_DOWN, STATE_NAMES, STATIC_DOWN, UNKNOWN, UP
from dsp.zero_phase import zero_phase
from monitor.settings import Settings
from monitor.watches.laminar.findings import Histogram, Transitions
from monitor.watches.laminar.probe import Probe
from monitor.watches.laminar.reading import Reader
from monitor.watches.laminar.settings import LaminarSettings

FROM_DYNAMIC_DOWN, FROM_STATIC_DOWN = Mask(DYNAMIC_DOWN, UP, UP), Mask(STATIC_DOWN, UP, UP)
FROM_UP, INTO_REST = Mask(UP, DYNAMIC_DOWN, UP), Mask(DYNAMIC_DOWN, STATIC_DOWN, DYNAMIC_DOWN)

_TICK_S, _PIECE_BINS, _MARGIN_BINS = 0.01, 5000, 200
_DIFFERENCE_EDGES = np.linspace(-15, 15, 301)  # in thresholds
_DURATION_EDGES_S = np.linspace(0, 2, 201)


class Classifier:
    """Reads d(t) twice: for its baseline and threshold, and then for its signature."""

    def __init__(
        self, reader: Reader, probe: Probe, weights: dict[int, float], settings: Settings
    ) -> None:
        self._reader, self._probe, self._weights, self._settings = reader, probe, weights, settings
        self._tick = round(_TICK_S * probe.bin_hz)

    def classify(self, stimuli_s: Floats) -> tuple[SustainedStates, Transitions] | None:
        """States and transitions, or None without d(t). What follows a stimulus is left out."""
        own, bin_hz = self._settings.table(LaminarSettings), self._probe.bin_hz
        centres, ticks = self._ticks()
        blanked_s = np.array(sorted(self._reader.blanked)) / self._reader.info.rate_hz
        evoked_s = np.r_[stimuli_s, blanked_s][:, None] + [0, own.after_stimulus_s]
        evoked = np.round(evoked_s * bin_hz).astype(np.int64)
        usual, tick_s = self._probe.usual_threshold, self._tick / bin_hz
        calibration = Calibration(tick_s, own.threshold, usual, own.amplifier_highpass_hz)
        baseline = calibration.in_hindsight(ticks)
        if not (known := np.isfinite(ticks)).any():
            return None
        centres, baseline, threshold = centres[known], baseline[known], calibration.threshold

        states = SustainedStates(round(own.sustained_s * bin_hz), bin_hz)
        edges, bins = threshold * _DIFFERENCE_EDGES, Counter[int]()
        counts = np.zeros(len(edges) - 1, np.int64)
        for first, d in self._difference():
            d = d - np.interp(first + np.arange(len(d)), centres, baseline)
            d[within(evoked, first, first + len(d))] = np.nan
            states.add(first, marks := signature(d, threshold))
            bins.update({state: int((marks == state).sum()) for state in (*STATE_NAMES, UNKNOWN)})
            counts += np.histogram(d[marks != UNKNOWN], edges)[0]
        seconds = {name: bins[state] / bin_hz for state, name in STATE_NAMES.items()}
        seconds["left_out"] = bins[UNKNOWN] / bin_hz
        difference = Histogram(edges, counts, bins.total() - bins[UNKNOWN] - int(counts.sum()))
        return states, Transitions(threshold, seconds, difference, *_tallies(states))

    def _ticks(self) -> tuple[Floats, Floats]:
        """The middle bin and the mean of each tick, with one NaN for a break."""
        means, end = Decimator(self._tick, 1), None
        centres: list[Floats] = [np.empty(0)]
        values = centres.copy()
        for first, d in self._difference():
            if first != end:
                means.restart(first)
                centres.append(np.full(1, np.nan))
                values.append(np.full(1, np.nan))
            tick, end = means.next_output, first + len(d)
            values.append(means.update(d[:, None])[:, 0])
            centres.append(self._tick * (tick + 0.5 + np.arange(len(values[-1]))))
        return np.concatenate(centres), np.concatenate(values)

    def _difference(self) -> Iterator[tuple[int, Floats]]:
        """Eq. 2, without mains hum, and low-passed if the user asked."""
        bin_hz, lowpass_hz = self._probe.bin_hz, self._settings.lowpass_hz or math.inf
        weights, hum = np.array(list(self._weights.values())), HumCanceller(bin_hz)
        bins = self._reader.bins(list(self._weights))
        chunks = ((first, hum.update(lfp @ weights)) for first, lfp in bins)
        for piece in overlapping(chunks, _PIECE_BINS, _MARGIN_BINS):
            d = piece.rows
            if lowpass_hz < bin_hz / 2:
                d = zero_phase(butterworth("lowpass", lowpass_hz, bin_hz), d[:, None])[:, 0]
            yield piece.start, d[piece.start - piece.first : piece.stop - piece.first]


def _tallies(
    states: SustainedStates,
) -> tuple[dict[str, int], dict[str, dict[str, tuple[int, float]]], dict[str, Histogram]]:
    counts = {mask: len(states.match(mask)[0]) for mask in MASKS}
    table = {}
    for state, name in STATE_NAMES.items():
        into = {m.before: n for m, n in counts.items() if m.anchor == m.after == state}
        out_of = {m.after: n for m, n in counts.items() if m.anchor == m.before == state}
        for heading, ways in ((f"{name}_begins_from", into), (f"{name}_ends_in", out_of)):
            total = sum(ways.values()) or math.nan
            table[heading] = {STATE_NAMES[other]: (n, n / total) for other, n in ways.items()}
    durations_s = {}
    for mask in (FROM_DYNAMIC_DOWN, FROM_STATIC_DOWN, FROM_UP):
        lasted_s = states.match(mask)[1]
        inside = np.histogram(lasted_s[np.isfinite(lasted_s)], _DURATION_EDGES_S)[0]
        beyond = int((lasted_s > _DURATION_EDGES_S[-1]).sum())
        durations_s[STATE_NAMES[mask.before]] = Histogram(_DURATION_EDGES_S, inside, beyond)
    return {mask.name: count for mask, count in counts.items()}, table, durations_s
