"""Puts each coupling that beat chance up against the sharp edges of the wave."""

from functools import cache

import numpy as np

from dsp.compiled import Floats
from dsp.rhythm.bands import Band, fits
from dsp.rhythm.retrospective.coupling import Coupling
from dsp.rhythm.retrospective.edges import Harmonics, between_edges
from dsp.rhythm.retrospective.traces import Traces
from monitor.watches.rhythm.findings import RhythmFindings

# Both are in units of the coupling's modulation: the SD of its amplitude by phase, over the mean.
_HARMLESS_HARMONICS, _LEAST_BETWEEN_EDGES = 0.07, 0.1
_LEVEL_BETWEEN_EDGES = 0.002
_LEAST_WITHOUT_PEAK = 0.08  # of the mean amplitude


class EdgeCheck:
    def __init__(self, traces: Traces, found: RhythmFindings) -> None:
        self._traces, self._found = traces, found
        self._harmonics = cache(lambda band: Harmonics(traces, band))

    def explains(
        self, name: str, coupling: Coupling, phase_rad: Floats, where: np.ndarray | None
    ) -> bool:
        """True if the wave has sharp edges, and the coupling does not hold between them."""
        found, names = self._found, name.split("_")
        slower, faster = (found.bands_hz[band] for band in names)
        modulation = coupling.distribution.std() / coupling.distribution.mean()
        # Weak edges show best just above the slow band.
        top_hz = found.bands_hz["slow"][1]
        bands: list[Band] = [faster, (2 * top_hz, 5 * top_hz)]
        share = max(self._harmonics(band).share for band in bands if fits(band, found.rate_hz))
        plausible = "spindle" not in names or found.has_peak("spindle")
        if plausible and share < _HARMLESS_HARMONICS * modulation:
            return False
        power = self._harmonics(faster).power
        size, p = between_edges(self._traces, (slower, faster), phase_rad, power, where)
        least = max(_LEAST_BETWEEN_EDGES * modulation, 0 if plausible else _LEAST_WITHOUT_PEAK)
        return bool(p > _LEVEL_BETWEEN_EDGES or size < least)
