"""Synaptic potentials in a decimated voltage, told from a turn toward threshold by their onset."""

import math

_LEAST_MV = 0.2
_MEAN_DEVIATIONS = 5.5
_LEARNING, _MEMORY = 10, 200


class ArtefactDetector:
    """Flags a change of slope, from one value to the next, that is far beyond the usual."""

    def __init__(self) -> None:
        self._before = (math.nan, math.nan)
        self._usual_mv, self._seen = 0.0, 0

    def update(self, voltage_mv: float) -> bool:
        bend_mv = abs(voltage_mv - 2 * self._before[1] + self._before[0])
        self._before = (self._before[1], voltage_mv)
        if math.isnan(bend_mv):
            return False
        limit_mv = max(_LEAST_MV, _MEAN_DEVIATIONS * self._usual_mv)
        self._seen = min(self._seen + 1, _MEMORY)
        self._usual_mv += (min(bend_mv, limit_mv) - self._usual_mv) / self._seen
        return self._seen > _LEARNING and bend_mv > limit_mv
