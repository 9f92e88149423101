"""LFP, multi-unit activity and CSD around each kind of transition, and the slopes there."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from dsp.compiled import Floats, Indices
from dsp.laminar import epochs
from dsp.laminar.bands import mua_onsets
from dsp.laminar.masks import MASKS, SustainedStates, within
from dsp.laminar.pieces import Piece, overlapping
from dsp.laminar.sites import SiteFlags, interpolation
from dsp.laminar.states import STATE_NAMES, STATIC_DOWN
from monitor.watches.laminar.findings import Aligned, Averages
from monitor.watches.laminar.probe import Probe
from monitor.watches.laminar.reading import Reader
from monitor.watches.laminar.transitions import (
    FROM_DYNAMIC_DOWN,
    FROM_STATIC_DOWN,
    FROM_UP,
    INTO_REST,
)

MUA_ONSET = "mua_onset"
_LONG_REST = ("long_static_down_begins", "long_static_down_ends")
_MAPPED = (
    *(mask.name for mask in (FROM_STATIC_DOWN, FROM_DYNAMIC_DOWN, FROM_UP, INTO_REST)),
    *_LONG_REST,
    MUA_ONSET,
)
# The paper's classes of the state before, as the edges of (a, b].
_CLASSES_MS = {
    FROM_DYNAMIC_DOWN: (100, 150, 200, 250),
    FROM_STATIC_DOWN: (100, 150, 200, 250),
    FROM_UP: (100, 125, 150, 175),
}
_REACH_S, _LONG_REST_S, _PIECE_S, _MARGIN_S = 0.1, 1.0, 4.0, 0.25


def alignments(states: SustainedStates, bin_hz: float) -> dict[str, Indices]:
    """The bins of every mask, and of the groups whose slopes the paper compares (`from_...`)."""
    found = {mask.name: states.match(mask)[0] for mask in MASKS}
    rests = states.spans(STATIC_DOWN)
    found |= zip(_LONG_REST, rests[np.diff(rests)[:, 0] > _LONG_REST_S * bin_hz].T, strict=True)
    for mask, edges_ms in _CLASSES_MS.items():
        bins, lasted_s = states.match(mask)
        name, lasted_ms = f"from_{STATE_NAMES[mask.before]}", np.round(1000 * lasted_s, 6)
        found[name] = bins[lasted_ms >= edges_ms[0]]
        for least, most in pairwise(edges_ms):
            found[f"{name}_{least}_{most}_ms"] = bins[(lasted_ms > least) & (lasted_ms <= most)]
    return found


class TransitionAverager:
    """Averages the probe around each transition. Without a `mua_threshold` there is no MUA."""

    def __init__(self, probe: Probe, dead: SiteFlags, mua_threshold: float | None) -> None:
        self._probe, self._dead, self._mua_threshold = probe, dead, mua_threshold
        reach = round(_REACH_S * probe.bin_hz)
        self._lags = np.arange(-reach, reach + 1)
        self._time_s, self._csd = self._lags / probe.bin_hz, probe.csd_matrix()
        self._by_depth = interpolation(probe.depths_um, dead, probe.levels_um)
        weights = probe.weights(probe.deep, dead)
        self._deep_sites, self._deep_weights = np.flatnonzero(weights), weights[weights > 0]
        self._kinds = ("lfp",) if mua_threshold is None else ("lfp", "mua")

    def run(self, reader: Reader, states: SustainedStates) -> Averages:
        wanted = alignments(states, self._probe.bin_hz)
        shape = (len(self._lags), len(self._dead), len(self._kinds))
        means: dict[str, epochs.EpochMean] = defaultdict(lambda: epochs.EpochMean(shape))
        slopes: dict[str, list[Floats]] = {name: [] for name in wanted if name.startswith("from_")}
        spontaneous = states.known()
        for piece in self._offset_free(reader, states.spans(STATIC_DOWN)):
            if self._mua_threshold is not None:
                onsets = mua_onsets(self._deep(piece.rows)[:, 1], self._probe.bin_hz)
                known = within(spontaneous, piece.first, piece.first + len(piece.rows))
                wanted[MUA_ONSET] = piece.first + onsets[known[onsets]]
            for name, bins in wanted.items():
                window_s = epochs.FROM_UP_S if name.startswith("from_up") else epochs.TO_UP_S
                for at in bins[epochs.owned(piece, bins)].tolist():
                    means[name].add(values := epochs.epoch(piece, at, self._lags))
                    if name in slopes:
                        slopes[name].append(
                            epochs.slope(self._deep(values).T, self._time_s, window_s)
                        )
        return Averages(
            self._time_s,
            self._probe.levels_um[self._probe.shown],
            self._mua_threshold or math.nan,
            {name: self._map(means[name]) for name in _MAPPED if name in means},
            {name: self._trace(means[name]) for name in wanted if name in means},
            {
                f"{kind}_slope_{name}": epochs.mean_slope(np.array([row[k] for row in rows]))
                for k, kind in enumerate(self._kinds)
                for name, rows in slopes.items()
            },
        )

    def _offset_free(self, reader: Reader, rests: Indices) -> Iterator[Piece]:
        """(bins, sites, kinds), less each site's LFP in the latest Static Down."""
        core, margin = (round(seconds * self._probe.bin_hz) for seconds in (_PIECE_S, _MARGIN_S))
        offsets = np.full(len(self._dead), np.nan)
        for piece in overlapping(reader.bins(None, self._mua_threshold), core, margin):
            rows = np.array(np.atleast_3d(piece.rows))
            resting = within(rests, piece.first, piece.first + len(rows))
            latest = epochs.known_mean(rows[resting, :, 0])
            offsets = np.where(np.isnan(latest), offsets, latest)
            rows[..., 0] -= np.where(np.isnan(offsets), epochs.known_mean(rows[..., 0]), offsets)
            yield dataclasses.replace(piece, rows=rows)

    def _deep(self, values: Floats) -> Floats:
        """(bins, kinds) at the deep site."""
        return self._deep_weights @ values[:, self._deep_sites]

    def _live(self, values: Floats) -> Floats:
        """(bins, sites), with zero for the dead sites, whose NaN would spread."""
        return np.where(self._dead, 0.0, values)

    def _map(self, average: epochs.EpochMean) -> Aligned:
        probe, mean = self._probe, average.mean()
        lfp, *mua = (self._live(mean[..., k]) @ self._by_depth.T for k in range(len(self._kinds)))
        csd = lfp @ self._csd[probe.shown].T if np.isfinite(self._csd).all() else None
        shown_mua = mua[0][:, probe.shown] if mua else None
        return Aligned(average.epochs, lfp[:, probe.shown], shown_mua, csd)

    def _trace(self, average: epochs.EpochMean) -> Aligned:
        probe, mean = self._probe, average.mean()
        lfp, *mua = self._deep(mean).T
        row = self._csd[np.searchsorted(probe.levels_um, probe.depths_um[probe.deep])]
        csd = self._live(mean[..., 0]) @ (row @ self._by_depth) if np.isfinite(row).all() else None
        return Aligned(average.epochs, lfp, mua[0] if mua else None, csd)
