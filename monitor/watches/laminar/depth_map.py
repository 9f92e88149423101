"""The live view across depth: each site's offset and health, and the CSD."""

from collections import deque

import numpy as np

from dsp.compiled import Floats
from dsp.laminar.sites import SiteFlags, dead_sites, interpolation
from monitor.watches.laminar.probe import Probe

_FORGETTING_FACTOR = 0.975  # of the weight of earlier offsets, in each frame: a memory of 2 s
_HEALTH_FRAMES, _CHECK_FRAMES = 200, 100
_EARLY_CHECKS = (4, 20, 30, 40, 60)  # frames after the start


class DepthMap:
    def __init__(self, probe: Probe, find_dead: bool) -> None:
        self._probe, self._find_dead, self._csd = probe, find_dead, probe.csd_matrix()
        self.levels_um = probe.levels_um
        self._use(probe.dead)
        self.restart()

    def restart(self) -> None:
        """Forget the signal. The matrices are kept: for a thousand sites they take a second."""
        probe = self._probe
        if (self.dead != probe.dead).any():
            self._use(probe.dead)
        self._slow: deque[Floats] = deque(maxlen=_HEALTH_FRAMES)
        self._offsets = np.zeros(len(probe.columns))
        self._seen = np.zeros(len(probe.columns))
        self._frames, self._rested = 0, False

    def update(self, ticks: Floats, static: bool) -> Floats:
        """The CSD of a frame of (ticks, sites). It is `static` if it lay wholly in Static Down."""
        mean = ticks.mean(axis=0)
        self._slow.append(mean)
        self._frames += 1
        if self._find_dead and (self._frames in _EARLY_CHECKS or not self._frames % _CHECK_FRAMES):
            self._check_sites()
        if static and not self._rested:  # until now, plain means have had to do
            self._rested, self._seen[:] = True, 0
        self._seen *= _FORGETTING_FACTOR
        if static or not self._rested:
            valid = np.isfinite(mean)
            self._seen[valid] += 1
            self._offsets[valid] += (mean - self._offsets)[valid] / self._seen[valid]
        return np.where(self.dead, 0.0, ticks - self._offsets) @ self._matrix.T

    def _check_sites(self) -> None:
        depths_um = self._probe.depths_um
        dead = self._probe.usable(dead_sites(np.array(self._slow), depths_um, self.dead))
        if (dead != self.dead).any():
            self._use(dead)

    def _use(self, dead: SiteFlags) -> None:
        self.dead = dead
        self._matrix = self._csd @ interpolation(self._probe.depths_um, dead, self.levels_um)
