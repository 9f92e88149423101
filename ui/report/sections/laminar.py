"""The laminar watch: its three states, and what Zheng et al. 2024 report of them."""

import math

import numpy as np

from drivers.base import Block
from dsp.laminar.bands import mua_band_hz
from monitor.records import Update
from monitor.results import words
from monitor.watches.laminar.findings import STATE_TITLES, LaminarFindings
from monitor.watches.laminar.records import CsdFrame
from monitor.watches.laminar.result import LaminarResult
from monitor.watches.laminar.settings import LaminarSettings
from ui.report import plots
from ui.report.page import Page
from ui.report.run import RunOverview
from ui.report.sections import laminar_figures as figures
from ui.report.sections.base import Section
from ui.report.sections.laminar_figures import COLOURS
from ui.report.sections.plain import draw_signal
from ui.report.sections.updown_slowing import draw_down_state

ZHENG = (
    "Zheng Y, Kang S, O'Neill J, Bojak I (2024). Spontaneous slow wave oscillations in "
    "extracellular field potential recordings reflect the alternating dominance of excitation and "
    "inhibition. J Physiol 602, 713-736."
)
_SETTLED_S, _EXAMPLE_FRAMES = 10.0, 120


class LaminarSection(Section[LaminarResult]):
    def __init__(self, run: RunOverview) -> None:
        super().__init__(run)
        self._frames: list[CsdFrame] = []
        self._rows: list[tuple[float, str, float]] = []

    def take(self, block: Block, update: Update) -> None:
        """Keep one example: the latest few seconds, until the watch has settled."""
        settled_s = self.run.whole.start_s + _SETTLED_S
        for frame in (detail for detail in update.details if isinstance(detail, CsdFrame)):
            if len(self._frames) < _EXAMPLE_FRAMES or self._frames[0].time_s[0] < settled_s:
                self._frames = [*self._frames[1 - _EXAMPLE_FRAMES :], frame]
        if self._frames:
            first_s, last_s = self._frames[0].time_s[0], self._frames[-1].time_s[-1]
            rows = [(row.time_s, row.state, row.difference) for row in update.forecasts]
            end_s = last_s + 0.1  # rows may come before their frame is whole
            self._rows = [row for row in self._rows + rows if first_s <= row[0] <= end_s]

    def write(self, page: Page, result: LaminarResult) -> None:
        if not result.scope.part:
            draw_signal(page, self.run)
        self._draw_example(page)
        draw_down_state(page, self.run, result.down_slowing, result.unit, "Static Down")
        self.write_across_parts(page, result)

    def write_across_parts(self, page: Page, result: LaminarResult) -> None:
        if found := result.retrospective:
            page.remarks += found.notes
            figures.draw_all(page, found)
        self._method(page, found)

    def _draw_example(self, page: Page) -> None:
        title = "States, as they were known live"
        if not self._rows:
            page.missing(title, "They need more than half a second of both sites.")
            return
        last = self._frames[-1]
        time_s, states, d = (np.array(column) for column in zip(*self._rows, strict=True))
        frame_s = np.concatenate([frame.time_s for frame in self._frames])
        csd = np.concatenate([frame.csd for frame in self._frames])
        caption = (
            f"The difference between {last.superficial} and {last.deep} without its offset, the "
            "threshold, and the current source density, in which sinks are blue (Fig. 1 of Zheng "
            "et al.)."
        )
        with page.figure("states", title, caption, 1 + plots.known(csd), height_in=4) as axes:
            for state, name in STATE_TITLES.items():
                plots.shade(axes[0], time_s, states == state, COLOURS[state], label=name)
            plots.line(axes[0], time_s, d, plots.INK, lw=0.8)
            for sign in (1, -1):
                axes[0].axhline(sign * last.threshold, color=plots.GREY, ls="--", lw=0.8)
            axes[0].set_ylabel(f"Difference ({words.unit(last.unit)})")
            plots.legend(axes[0])
            if plots.known(csd):
                figures.depth_maps(axes[1:], frame_s, last.depths_um, [csd], last.csd_unit)
            plots.time_axis(axes[-1], self.run.whole.between(frame_s[0], frame_s[-1]))

    def _method(self, page: Page, found: LaminarFindings | None) -> None:
        own, text = self.run.settings.table(LaminarSettings), ""
        if found and found.transitions:
            text = (
                f"States were classified by the difference between {found.superficial} and "
                f"{found.deep} at about 1 kHz, less mains hum and its level in Static Down, with a "
                f"threshold of {found.transitions.threshold:.3g} {found.unit or 'a.u.'}. "
                f"Transitions joined states of at least {1000 * own.sustained_s:g} ms, and their "
                "slopes were fitted over 15 ms at the deep site. "
            )
        if found and found.averages and math.isfinite(found.averages.mua_threshold):
            low_hz, high_hz = mua_band_hz(self.run.info.rate_hz)
            text += (
                f"Multi-unit activity counted the samples above {found.averages.mua_threshold:.3g} "
                f"{found.unit or 'a.u.'} in the rectified {low_hz:g}-{high_hz:g} Hz band. "
            )
        how = f"the {own.csd} inverse method, with a radius of {own.source_radius_um:g} µm"
        page.method(
            f"{text}Current source density came from "
            f"{'the second derivative' if own.csd == 'standard' else how}, at "
            f"{own.conductivity_s_per_m:g} S/m, smoothed by a Gaussian of {own.smoothing_um:g} µm "
            "(Zheng et al. 2024).",
            ZHENG,
        )
