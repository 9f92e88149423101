"""One animal's numbers, for comparing conditions. Every key is always there, if only as NaN."""

import math

import numpy as np

from dsp.laminar.bands import ONSET_PER_MS
from dsp.laminar.masks import SustainedStates
from dsp.laminar.states import STATE_NAMES
from dsp.laminar.units import Firing
from monitor.watches.laminar.averages import MUA_ONSET, alignments
from monitor.watches.laminar.findings import Averages, Evoked, Transitions
from monitor.watches.laminar.transitions import FROM_DYNAMIC_DOWN, FROM_STATIC_DOWN

_GROUPS = [name for name in alignments(SustainedStates(1, 1.0), 1.0) if name.startswith("from_")]
_SHARES = (("up_ends_in", "dynamic_down"), ("up_begins_from", "dynamic_down"))


def measures(
    transitions: Transitions | None,
    averages: Averages | None,
    evoked: Evoked | None,
    units: dict[str, dict[str, Firing]],
) -> dict[str, float]:
    found, slopes = {}, averages.slopes if averages else {}
    for key in (f"{kind}_slope_{group}" for kind in ("lfp", "mua") for group in _GROUPS):
        found[key] = slopes[key].mean if key in slopes else math.nan
    seconds = transitions.seconds if transitions else {}
    total_s = sum(seconds.get(name, 0.0) for name in STATE_NAMES.values()) or math.nan
    found |= {f"{n}_fraction": seconds.get(n, math.nan) / total_s for n in STATE_NAMES.values()}
    for heading, way in _SHARES:
        found[f"{heading}_{way}"] = transitions.table[heading][way][1] if transitions else math.nan
    for mask in (FROM_DYNAMIC_DOWN, FROM_STATIC_DOWN):
        origin = f"from_{STATE_NAMES[mask.before]}"
        found[f"mua_onset_s_{origin}"] = _mua_onset_s(averages, origin)
        # As in the paper, only the units that fired often enough in both kinds of onset.
        often = [
            unit[mask.name]
            for unit in units.values()
            if unit[FROM_DYNAMIC_DOWN.name].peak_rate_hz + unit[FROM_STATIC_DOWN.name].peak_rate_hz
            > 0
        ]
        for name in ("first_spike_s", "peak_rate_hz"):
            values = [getattr(firing, name) for firing in often]
            found[f"{name}_{origin}"] = float(np.mean(values)) if values else math.nan
    onsets = averages.traces.get(MUA_ONSET) if averages else None
    found["mua_onsets_per_s"] = onsets.epochs / total_s if onsets else math.nan
    found["sink_depth_um"] = evoked.sink_depth_um if evoked else math.nan
    return found


def _mua_onset_s(averages: Averages | None, group: str) -> float:
    """When the mean activity last rose through the paper's level, on the way to its peak."""
    if not averages or group not in averages.traces or (mua := averages.traces[group].mua) is None:
        return math.nan
    peak = int(np.nan_to_num(mua).argmax())
    below = np.flatnonzero(mua[:peak] <= ONSET_PER_MS)
    rose = len(below) and mua[peak] > ONSET_PER_MS
    return float(averages.time_s[below[-1] + 1]) if rose else math.nan
