"""The stimuli in a recording, the response to them, and the granular sink."""

import math

import numpy as np

from dsp.compiled import Floats
from dsp.laminar.epochs import EpochMean, epoch, known_mean, owned
from dsp.laminar.pieces import overlapping
from dsp.laminar.sink import granular_sink
from dsp.laminar.sites import SiteFlags
from dsp.robust import robust_sd
from monitor.watches.laminar.findings import Evoked
from monitor.watches.laminar.probe import GRANULAR_UM, Probe
from monitor.watches.laminar.reading import Reader

_BEFORE_S, _AFTER_S = 0.05, 0.1
_SINK_S = (0.003, 0.05)  # after the stimulus artefact, and before the later sinks
_RECOVERED_S = 0.5  # later pulses of a pair or a train are left out of the mean
_ONE_PULSE_S, _PULSE_OVER_NOISE = 0.005, 10.0


def pulses_s(reader: Reader, column: int) -> list[float]:
    """Where a channel first goes half-way from its rest to its furthest value."""
    rest = noise = math.nan
    furthest = 0.0
    chunks = ((block.start, block.samples[:, column]) for block in reader.blocks())
    for piece in overlapping(chunks, round(reader.info.rate_hz), 0):
        if len(values := piece.rows[np.isfinite(piece.rows)]):
            if math.isnan(rest):
                rest = float(np.median(values))
                noise = robust_sd(values - rest)
            furthest = max(furthest, float(np.abs(values - rest).max()))
    times_s: list[float] = []
    last_s = -math.inf
    for block in reader.blocks() if furthest > _PULSE_OVER_NOISE * noise else ():
        high = np.flatnonzero(np.abs(block.samples[:, column] - rest) > furthest / 2)
        if len(high_s := (block.start + high) / reader.info.rate_hz):
            times_s += high_s[np.diff(high_s, prepend=last_s) > _ONE_PULSE_S].tolist()
            last_s = high_s[-1]
    return times_s


def mean_response(
    reader: Reader, probe: Probe, dead: SiteFlags, stimuli_s: Floats
) -> Evoked | None:
    """The mean response to the stimuli, or None if none of them lies within the recording."""
    firsts_s = stimuli_s[np.diff(stimuli_s, prepend=-np.inf) > _RECOVERED_S]
    bins = np.round(firsts_s * probe.bin_hz).astype(np.int64)
    lags = np.arange(-round(_BEFORE_S * probe.bin_hz), round(_AFTER_S * probe.bin_hz) + 1)
    time_s, average = lags / probe.bin_hz, EpochMean((len(lags), len(probe.columns)))
    before = time_s < -_SINK_S[0]
    for piece in overlapping(reader.bins(), 10 * len(lags), len(lags)):
        for at in bins[owned(piece, bins)].tolist():
            values = epoch(piece, at, lags)
            average.add(values - known_mean(values[before]))
        if piece.stop > bins[-1]:
            break
    if not average.epochs:
        return None
    after = (time_s >= _SINK_S[0]) & (time_s <= _SINK_S[1])
    return _evoked(probe, dead, average.epochs, time_s, average.mean(), before, after)


def lone_response(probe: Probe, dead: SiteFlags, first: int, lfp: Floats) -> Evoked:
    """Treat a short input as one response, whose first tenth precedes the stimulus."""
    before = np.arange(len(lfp)) <= len(lfp) // 10
    time_s = (first + np.arange(len(lfp))) / probe.bin_hz
    return _evoked(probe, dead, 1, time_s, lfp - known_mean(lfp[before]), before, ~before)


def _evoked(
    probe: Probe,
    dead: SiteFlags,
    stimuli: int,
    time_s: Floats,
    lfp: Floats,
    before: SiteFlags,
    after: SiteFlags,
) -> Evoked:
    lfp = probe.by_depth(lfp, dead)
    csd = lfp @ probe.csd_matrix().T
    site, depth_um, at_s = None, math.nan, math.nan
    if sink := granular_sink(csd[before], csd[after]):
        depth_um, at_s = float(probe.levels_um[sink[1]]), float(time_s[after][sink[0]])
        site = probe.named(probe.depths_um == depth_um)[0]
    shown = probe.shown
    maps = probe.levels_um[shown], lfp[:, shown], csd[:, shown]
    return Evoked(stimuli, time_s, *maps, site, depth_um, at_s, GRANULAR_UM - depth_um)
