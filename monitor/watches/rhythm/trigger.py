"""The rule that stimulates at a chosen phase of the slow oscillation."""

import math
from collections.abc import Iterator

from drivers.errors import InputError
from monitor.loop.rules.watching import Cue
from monitor.records import Update
from monitor.settings.loop import TriggerSettings


class OnPhase:
    """Once a cycle, `lead_s` before the target phase, if the wave is large and its phase sure."""

    _ROW_S = 0.01  # the next row comes too late for anything nearer than this

    def __init__(self, rule: TriggerSettings, lead_s: float) -> None:
        if rule.below is not None:
            raise InputError("phase has no such level. Remove above or below.")
        if rule.delay_s:
            raise InputError(
                "A delay would miss the phase. Use stimulus.output_delay_s or phase_deg."
            )
        self._target_rad, self._lead_s = math.radians(rule.phase_deg or 0.0), lead_s
        self._most_sd_rad, self._least_amplitude = (
            math.radians(rule.phase_sd_deg),
            rule.above or 0.0,
        )
        self._ready = False

    def __call__(self, update: Update) -> Iterator[Cue]:
        for row in update.forecasts:
            rad_per_s = math.tau * row.frequency_hz
            if not rad_per_s > 0 or math.isnan(row.phase_rad):
                self._ready = False
                continue
            to_go = math.remainder(
                self._target_rad - row.phase_rad - rad_per_s * self._lead_s, math.tau
            )
            if to_go > math.pi / 3:
                self._ready = True
            elif self._ready and to_go < rad_per_s * self._ROW_S:
                self._ready = False
                sure = (
                    row.phase_sd_rad <= self._most_sd_rad and row.amplitude > self._least_amplitude
                )
                if sure and to_go > -math.pi / 8:  # the estimate has not jumped past the target
                    yield Cue(row.time_s, row.time_s + max(0.0, to_go) / rad_per_s, row.amplitude)
