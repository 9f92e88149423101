"""What the laminar watch reports while it runs."""

import math
from dataclasses import dataclass

from dsp.compiled import Floats
from monitor.watches.updown.records import FirstColumns, UpDownForecast


@dataclass(frozen=True)
class _WithDifference(FirstColumns):
    """Puts `difference` in the fifth column, where scripts expect it."""

    difference: float = math.nan


@dataclass(frozen=True)
class LaminarForecast(UpDownForecast, _WithDifference):
    """A row of forecast.csv. There is none while the state is unknown.

    `state` is "up", "dynamic_down" or "static_down". `p_up` and its baseline are as in the updown
    watch. `difference` is the paper's d(t) without its offset, in the channels' unit.
    """


@dataclass(frozen=True)
class CsdFrame:
    """A few ticks of the live map. `csd` is (times, depths) in `csd_unit`, and sinks are negative.

    It is NaN where samples are missing, or if the probe has too few depths. `threshold` is in
    `unit`, and NaN until it is known.
    """

    time_s: Floats
    depths_um: Floats
    csd: Floats
    csd_unit: str
    threshold: float
    unit: str
    superficial: str
    deep: str
    dead: tuple[str, ...]
