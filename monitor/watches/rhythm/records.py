"""What the rhythm watch reports."""

import math
from dataclasses import dataclass

from monitor.records import Forecast


@dataclass(frozen=True)
class RhythmForecast(Forecast):
    """A row of forecast.csv. Amplitudes are in the channel's unit.

    `phase_rad` is the slow oscillation's at `time_s`, from -π to π with 0 at the positive peak, and
    `phase_sd_rad` the circular SD of its error. `frequency_hz` is its speed over the next 0.1 s.
    The spindle and gamma envelopes are late, by the delays in summary.json.
    """

    phase_rad: float = math.nan
    amplitude: float = math.nan
    phase_sd_rad: float = math.nan
    frequency_hz: float = math.nan
    spindle_amplitude: float = math.nan
    gamma_amplitude: float = math.nan

    def describe(self) -> str:
        if math.isnan(self.phase_rad):
            return "phase unknown"
        return f"phase {math.degrees(self.phase_rad):.0f}° ± {math.degrees(self.phase_sd_rad):.0f}°"
