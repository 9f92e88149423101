"""What a forecast method is given, and what it gives back."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from dsp.compiled import Floats


class Interval(NamedTuple):
    """A median and its 90% interval."""

    mid: float = math.nan
    lo: float = math.nan
    hi: float = math.nan


UNKNOWN = Interval()
_nothing = partial(np.empty, 0)


@dataclass(frozen=True)
class Rates:
    """Recovery rates, oldest first. `error` is the standard error of their logarithm."""

    voltage_mv: Floats = field(default_factory=_nothing)
    drive: Floats = field(default_factory=_nothing)
    rate_per_s: Floats = field(default_factory=_nothing)
    error: Floats = field(default_factory=_nothing)


@dataclass(frozen=True)
class Evidence:
    """One approach to threshold so far.

    The *drive* is the injected current in pA. Where that is unknown or constant it is time,
    which assumes that whatever moves the cell does so steadily. The first four arrays are means
    over consecutive bins, `length_s` long, that leave the probes out.
    """

    time_s: Floats
    length_s: Floats
    voltage_mv: Floats
    drive: Floats
    now_s: float
    drive_now: float
    drive_per_s: float
    drive_step: float = 0.0  # zero on a smooth ramp
    probes: Rates = Rates()
    fluctuations: Rates = Rates()
    noise_mv: float = 0.0
    probe_mv: float = 0.0
    probe_every_s: float = 0.0
    stepped_s: float = math.nan  # when a staircase reached `drive_now`
    ringing: bool = False  # then `probes` holds damping, from probes and fluctuations alike


@dataclass(frozen=True)
class Estimate:
    """The drive and the voltage at the first spike.

    `data_share` runs from 0, where the threshold is only what cells usually do, to 1. The two
    curve arrays give the recovery rate against drive as the method sees it. `evidence` names what
    the forecast used.
    """

    drive: Interval = UNKNOWN
    voltage_mv: Interval = UNKNOWN
    data_share: float = math.nan
    no_threshold: bool = False
    curve_drive: Floats = field(default_factory=_nothing)
    curve_rate_per_s: Floats = field(default_factory=_nothing)
    evidence: tuple[str, ...] = ()

    @property
    def status(self) -> str:
        if self.no_threshold:
            return "no_approach"
        return "collecting" if math.isnan(self.drive.mid) else "forecast"


def narrowing_edges(count: int, taper: float) -> Floats:
    """The edges of `count` bins from 0 to 1, whose widths fall from 1 + `taper` to 1 - `taper`
    times their mean, because the latest data say most."""
    even = np.linspace(0, 1, count + 1)
    return even + taper * even * (1 - even)


def student_t4(z: Floats) -> Floats:
    """The density of Student's t with 4 degrees of freedom, divided by its peak of 0.375."""
    return (1 + z * z / 4) ** -2.5


def quantiles(values: Floats, weights: Floats, lowest: float = 0.05) -> Interval:
    """The median and 90% interval of a distribution that is given on an ascending grid."""
    below = np.cumsum(weights) - weights / 2
    shares = np.array([0.5, lowest, lowest + 0.9])
    return Interval(*np.interp(shares * weights.sum(), below, values).tolist())


def cautious_interval(values: Floats, weights: Floats) -> Interval:
    """A 90% interval from 1% to 91%, since at a rig an early spike costs more than a late one."""
    return quantiles(values, weights, 0.01)
