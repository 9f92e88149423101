"""The rhythm watch: its live phase and spindles, and the findings of Valencia et al. (2013)."""

import math

import numpy as np

from monitor.results import words
from monitor.watches.rhythm.findings import RhythmFindings
from monitor.watches.rhythm.result import RhythmResult
from monitor.watches.rhythm.settings import RhythmSettings
from ui.report import plots
from ui.report.page import Page
from ui.report.sections import rhythm_figures
from ui.report.sections.base import Section
from ui.report.sections.plain import draw_signal

VALENCIA = (
    "Valencia M, Artieda J, Bolam JP, Mena-Segovia J (2013). Dynamic interaction of spindles and "
    "gamma activity during cortical slow oscillations and its modulation by subcortical afferents. "
    "PLoS ONE 8(7): e67540."
)


class RhythmSection(Section[RhythmResult]):
    @property
    def _surrogates(self) -> int:
        return self.run.settings.table(RhythmSettings).surrogates

    def write(self, page: Page, result: RhythmResult) -> None:
        if not result.scope.part:
            draw_signal(page, self.run)
        self._draw_live(page, list(result.envelope_delay_s))
        self._method_live(page)
        if not result.scope.part:
            self.write_across_parts(page, result)

    def write_across_parts(self, page: Page, result: RhythmResult) -> None:
        found = result.retrospective
        if found and found.spectrum:
            self._tabulate(page, found)
            rhythm_figures.draw(page, found, words.unit(self.run.channels[0].unit))
            self._method_published(page, found)
        else:
            why = found.notes[-1] if found else "It runs on files, unless it is turned off."
            page.missing("The published analysis", why)

    def _draw_live(self, page: Page, bands: list[str]) -> None:
        run, title = self.run, "What the watch knew at the time"
        shown = [s for s in run.close_ups if plots.known(s.forecasts["phase_rad"])]
        if not shown:
            page.missing(
                title, "No unbroken stretch of varying signal was long enough for a phase."
            )
            return
        stretch = max(
            reversed(shown), key=lambda s: (round(s.stop_s - s.start_s), len(s.events("spindle")))
        )
        rows, unit = stretch.forecasts, words.unit(run.channels[0].unit)
        caption = (
            "A close-up. Each value uses only the signal before it. The shading is one SD of the "
            "phase, and the envelopes are late by half their filters' length."
        )
        with page.figure("live", title, caption, 3) as (top, middle, bottom):
            plots.trace(top, run, stretch)
            onsets_s = [event.time_s for event in stretch.events("spindle")]
            plots.marks(top, onsets_s, plots.BLUE, "v", "spindle onset")
            phase, sd = np.degrees(rows["phase_rad"]), np.degrees(rows["phase_sd_rad"])
            phase[np.abs(np.diff(phase, prepend=0)) > 180] = np.nan
            plots.band(middle, rows["time_s"], phase - sd, phase + sd, plots.GREEN)
            plots.line(middle, rows["time_s"], phase, plots.GREEN)
            middle.set(ylabel="Slow phase (°)", ylim=(-180, 180), yticks=(-180, 0, 180))
            for name in bands:
                colour = rhythm_figures.COLOURS[name]
                plots.line(bottom, rows["time_s"], rows[f"{name}_amplitude"], colour, label=name)
            bottom.set(ylabel=f"Envelope\n({unit})", ylim=(0, None))
            plots.legend(top)
            plots.legend(bottom)
            plots.time_axis(bottom, stretch)

    def _tabulate(self, page: Page, found: RhythmFindings) -> None:
        if not found.couplings:
            return
        page.table(
            "Coupling",
            f"z and p are against {self._surrogates} surrogates. The verdicts "
            f"allow for each other: chance gives any yes at most {found.level:.0%} of the time.",
            ["Phase", "Amplitude", "Modulation index", "z", "p", "Coupled", "Highest at", "Depth"],
            [
                [
                    *key.split("_"),
                    *map(words.number, (c.modulation_index, c.z, c.p)),
                    "yes" if c.coupled else "no: sharp edges" if c.confounded else "no",
                    f"{round(math.degrees(c.preferred_phase_rad))}°" if c.coupled else "–",
                    f"{c.depth:.0%}",
                ]
                for key, c in found.couplings.items()
            ],
            retrospective=True,
        )

    def _method_live(self, page: Page) -> None:
        s = self.run.settings.table(RhythmSettings)
        page.method(
            "The live phase came from causal linear filters, trained on the running signal to give "
            f"the analytic signal of its zero-phase {s.slow_hz[0]:g}-{s.slow_hz[1]:g} Hz band. A "
            f"spindle was a narrow-band burst at {s.spindle_event_hz[0]:g}-"
            f"{s.spindle_event_hz[1]:g} Hz that stayed above {s.spindle_threshold:g} times its "
            "background for 0.25 s."
        )

    def _method_published(self, page: Page, found: RhythmFindings) -> None:
        bands = [f"{name} {low:g}-{high:g} Hz" for name, (low, high) in found.bands_hz.items()]
        page.method(
            f"Following Valencia et al. (2013), {words.duration(found.seconds)} of signal at "
            f"{found.rate_hz:g} Hz were split into bands ({', '.join(bands)}) by zero-phase FIR "
            "filters. Spectra were Welch's, from 4 s Hann windows that overlapped by 80%. Coupling "
            "was the modulation index over 30 bins of phase, tested against "
            f"{self._surrogates} random circular shifts of the amplitude, with "
            "Holm's correction. If harmonics of the wave could account for it, it also had to hold "
            "between the wave's edges.",
            VALENCIA,
        )
