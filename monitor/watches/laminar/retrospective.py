"""The analysis of Zheng et al. 2024 as published, which needs the future."""

import math
from pathlib import Path

import numpy as np

from drivers.base import StreamInfo
from dsp.compiled import Floats
from dsp.laminar import bands
from dsp.laminar.csd import FEWEST_DEPTHS
from dsp.laminar.masks import MASKS, SustainedStates
from dsp.laminar.sites import SiteFlags, dead_sites
from dsp.laminar.states import STATIC_DOWN
from dsp.laminar.units import firing
from monitor.channels import find_channel
from monitor.settings import Settings
from monitor.watches.base import Blocks
from monitor.watches.laminar import evoked
from monitor.watches.laminar.averages import TransitionAverager
from monitor.watches.laminar.findings import Evoked, LaminarFindings
from monitor.watches.laminar.measures import measures
from monitor.watches.laminar.probe import Probe, lay_out
from monitor.watches.laminar.reading import Reader
from monitor.watches.laminar.settings import LaminarSettings
from monitor.watches.laminar.spike_file import read_spikes
from monitor.watches.laminar.transitions import Classifier

_SURVEY_S, _FRAME_S = 10.0, 0.05  # dead sites are found from means at the start
_ONE_RESPONSE_S = 1.0
_SETTLE_S = 0.02  # at each end of a Static Down that is used as a quiet stretch


def look_back(info: StreamInfo, settings: Settings, blocks: Blocks) -> LaminarFindings:
    own, probe, notes = settings.table(LaminarSettings), lay_out(info, settings), list[str]()
    spikes_s = read_spikes(Path(own.spike_times), info.rate_hz) if own.spike_times else {}
    reader = Reader(info, probe, blocks)
    dead, lone = _survey(reader, probe, own.find_dead)
    stimuli_s = np.array(sorted(own.stimulus_times_s))
    if own.stimulus_channel is not None:
        pulses_s = evoked.pulses_s(reader, find_channel(info, own.stimulus_channel))
        stimuli_s = np.union1d(stimuli_s, pulses_s)

    response = _response(reader, probe, dead, stimuli_s, lone, notes)
    if response and response.sink_site is not None:
        probe = lay_out(info, settings, response.sink_depth_um)
    transitions = averages = None
    units = {}
    classifier = Classifier(reader, probe, probe.difference(dead), settings)
    if lone or not (classified := classifier.classify(stimuli_s)):
        notes.append(f"There are no states: the input has at most {_ONE_RESPONSE_S:g} s of d(t).")
    else:
        states, transitions = classified
        if any(transitions.counts.values()):
            mua_threshold = _mua_threshold(reader, probe, dead, states, own, notes)
            averages = TransitionAverager(probe, dead, mua_threshold).run(reader, states)
        else:
            notes.append(
                f"No transition joins two states of {own.sustained_s:g} s, so nothing is averaged. "
                "Check the two sites, the threshold and after_stimulus_s, or set lowpass_hz."
            )
        aligned_s = {mask.name: states.match(mask)[0] / probe.bin_hz for mask in MASKS}
        for name, times_s in spikes_s.items():
            units[name] = {mask: firing(times_s, at_s) for mask, at_s in aligned_s.items()}
        if units and not any(f.epochs for unit in units.values() for f in unit.values()):
            notes.append("No sorted spike lies near a transition. Check the spike times' clock.")
    if not spikes_s:
        notes.append("There are no sorted units: name a file in spike_times.")

    sites = probe.names[probe.superficial], probe.names[probe.deep], probe.named(dead)
    found = measures(transitions, averages, response, units)
    return LaminarFindings(
        found, notes, probe.unit, probe.csd_unit, *sites, response, transitions, averages, units
    )


def _survey(
    reader: Reader, probe: Probe, find_dead: bool
) -> tuple[SiteFlags, tuple[int, Floats] | None]:
    """The dead sites; and the first bin and LFP of an input that is one short stretch."""
    chunks, count, unbroken = [], 0, True
    for first, lfp in reader.bins():
        chunks.append((first, lfp))
        unbroken &= first == chunks[0][0] + count
        if (count := count + len(lfp)) >= _SURVEY_S * probe.bin_hz:
            break
    if not chunks:
        return probe.dead, None
    lfp = np.concatenate([lfp for _, lfp in chunks])
    size = min(count // 2 or 1, round(_FRAME_S * probe.bin_hz))
    frames = lfp[: count - count % size].reshape(-1, size, lfp.shape[1]).mean(axis=1)
    dead = dead_sites(frames, probe.depths_um, probe.dead) if find_dead else probe.dead
    lone = unbroken and count <= _ONE_RESPONSE_S * probe.bin_hz
    return probe.usable(dead), (chunks[0][0], lfp) if lone else None


def _response(
    reader: Reader,
    probe: Probe,
    dead: SiteFlags,
    stimuli_s: Floats,
    lone: tuple[int, Floats] | None,
    notes: list[str],
) -> Evoked | None:
    if len(probe.levels_um) < FEWEST_DEPTHS:
        notes.append(f"There is no CSD: it needs sites at {FEWEST_DEPTHS} depths.")
        return None
    if len(stimuli_s):
        response = evoked.mean_response(reader, probe, dead, stimuli_s)
    else:
        response = evoked.lone_response(probe, dead, *lone) if lone else None
    if response is None:
        notes.append(
            "There is no evoked response to find the granular sink in: no stimulus_times_s, nor a "
            "pulse on a stimulus_channel, lies within the recording."
        )
    elif response.sink_site is None:
        notes.append("No sink stands out in the evoked response, so it does not align the depths.")
    return response


def _mua_threshold(
    reader: Reader,
    probe: Probe,
    dead: SiteFlags,
    states: SustainedStates,
    own: LaminarSettings,
    notes: list[str],
) -> float | None:
    rate_hz = reader.info.rate_hz
    if rate_hz < bands.LOWEST_MUA_RATE_HZ:
        notes.append(
            f"There is no multi-unit activity: it needs a rate of {bands.LOWEST_MUA_RATE_HZ:g} Hz, "
            f"and the input has {rate_hz:g}."
        )
        return None
    if (band_hz := bands.mua_band_hz(rate_hz)) != bands.MUA_BAND_HZ:
        notes.append(f"At this rate, multi-unit activity reaches only {band_hz[1]:g} Hz.")
    settle = math.ceil(_SETTLE_S * probe.bin_hz)
    quiet = states.spans(STATIC_DOWN) + np.array([settle, -settle])
    if own.quiet_s:
        quiet = np.round(np.array([own.quiet_s]) * probe.bin_hz).astype(np.int64)
    threshold = own.mua_threshold or reader.mua_threshold(quiet, np.flatnonzero(~dead).tolist())
    if not threshold:
        notes.append(
            "There is no multi-unit activity: no quiet stretch gave its noise. Set quiet_s to one "
            "within the recording, or set mua_threshold."
        )
    return threshold or None
