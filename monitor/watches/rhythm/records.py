"""What the rhythm watch reports."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class RhythmForecast:
    """A row of forecast.csv. Amplitudes are in the channel's unit.

    `phase_rad` is the slow oscillation's at `time_s`, from -π to π with 0 at the positive peak, and
    `phase_sd_rad` the circular SD of its error. `frequency_hz` is its speed over the next 0.1 s.
    The spindle and gamma envelopes are late, by the delays in summary.json.
    """

    time_s: float
    phase_rad: float = math.nan
    amplitude: float = math.nan
    phase_sd_rad: float = math.nan
    frequency_hz: float = math.nan
    spindle_amplitude: float = math.nan
    gamma_amplitude: float = math.nan
