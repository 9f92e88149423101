"""The methods that all watches share, and the settings."""

import json
from collections.abc import Iterator
from typing import Any

from monitor.results import words
from monitor.results.result import Result
from monitor.watches.indicators import AFTER_EDGE_S, AFTER_SPIKE_S
from ui.report.page import Page
from ui.report.sections.base import Section

_FOR_A_RIG = ("version", "speed", "record", "lsl_out", "inputs", "nidaq", "serial")
_FOR_A_SIMULATOR = ("seed", "protocol", "sweep")


class MethodsSection(Section[Result]):
    def write(self, page: Page, result: Result) -> None:
        run, s = self.run, self.run.settings
        text = (
            f"The signal, sampled at {run.info.rate_hz:,g} Hz, was analysed with brinkwatch "
            f"{run.summary.version}."
        )
        filters = {
            "high-pass": s.highpass_hz,
            "low-pass": s.lowpass_hz,
            "hum canceller": s.mains_hz,
        }
        if used := [f"a {hz:g} Hz {name}" for name, hz in filters.items() if hz]:
            text += f" For the indicators it was filtered causally, by {words.listed(used)}."
        text += (
            f" Variance and the autocorrelation at a lag of {s.lag_s:.4g} s were computed every "
            f"{s.hop_s:.4g} s over the preceding {s.window_s:.4g} s, with "
            f"{'a straight line' if s.detrend == 'linear' else 'the mean'} removed."
        )
        if result.scope.events.get("spike"):
            text += (
                f" Spikes were detected at {s.spike_level_mv:g} mV, and the "
                f"{1000 * AFTER_SPIKE_S:g} ms after each were left out."
            )
        if run.has_current:
            text += (
                f" At least {1000 * AFTER_EDGE_S:g} ms after any change in the level of the "
                "current were left out, and the pieces on either side were pooled."
            )
        page.methods.insert(0, text)
        if s.note:
            page.remarks.append(f"Note: {s.note}")

        unused = {*_FOR_A_RIG, *(name for name in s.watch_tables if name != s.watch)}
        unused.update(() if run.summary.truth else _FOR_A_SIMULATOR)
        settings = s.model_dump(mode="json")
        page.settings += flat_settings(
            {key: settings[key] for key in settings if key not in unused}
        )


def flat_settings(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """The dotted name and the value of each setting that has one."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from flat_settings(value, f"{prefix}{key}.")
        elif isinstance(value, list):
            if value:
                yield prefix + key, words.listed([str(item) for item in value], 32)
        elif value is not None:
            yield prefix + key, value if isinstance(value, str) else json.dumps(value)
