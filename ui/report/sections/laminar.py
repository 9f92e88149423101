"""The laminar watch: its three states, and what Zheng et al. 2024 report of them."""

import math

import numpy as np

from drivers.base import Block
from dsp.laminar.bands import mua_band_hz
from monitor.records import Update
from monitor.watches.laminar.findings import LaminarFindings
from monitor.watches.laminar.records import CsdFrame
from monitor.watches.laminar.settings import LaminarSettings
from ui.report import plots, words
from ui.report.page import Page
from ui.report.run import RunOverview
from ui.report.sections import laminar_figures as figures
from ui.report.sections.base import READ_AGAIN, Section
from ui.report.sections.laminar_figures import COLOURS, NAMES
from ui.report.sections.plain import draw_signal

ZHENG = (
    "Zheng Y, Kang S, O'Neill J, Bojak I (2024). Spontaneous slow wave oscillations in "
    "extracellular field potential recordings reflect the alternating dominance of excitation and "
    "inhibition. J Physiol 602, 713-736."
)
_SETTLED_S, _EXAMPLE_FRAMES = 10.0, 120
_FEWEST_EPOCHS = 5


class LaminarSection(Section):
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

    def write(self, page: Page) -> None:
        found: LaminarFindings | None = self.run.retrospective
        self._answer(page, found)
        self._answer_live(page)
        _warn_of_dead(page, [*self.run.summary["results"]["dead"], *(found.dead if found else ())])
        draw_signal(page, self.run)
        self._draw_example(page)
        self._write_findings(page, found)

    def write_whole(self, page: Page) -> None:
        found: LaminarFindings | None = self.run.retrospective
        page.answer(READ_AGAIN)
        self._answer(page, found)
        _warn_of_dead(page, list(found.dead) if found else [])
        self._write_findings(page, found)

    def write_part(self, page: Page) -> None:
        ups = self.run.summary["events"].get("up", 0)
        page.answer(f"The live watch found {words.count(ups, 'Up state')}.")
        self._answer_live(page)
        _warn_of_dead(page, self.run.summary["results"]["dead"])
        self._draw_example(page)
        self._method(page, None)

    def _write_findings(self, page: Page, found: LaminarFindings | None) -> None:
        if found:
            page.remarks += found.notes
            figures.draw_all(page, found)
        self._method(page, found)

    def _answer(self, page: Page, found: LaminarFindings | None) -> None:
        if found and found.transitions and found.averages:
            table, measures = found.transitions.table, found.measures
            shares = [f"{measures[f'{s}_fraction']:.0%} in {name}" for s, name in NAMES.items()]
            page.answer(f"The cortex spent {words.listed(shares)}.")
            for heading, verb in (("up_ends_in", "ended in"), ("up_begins_from", "began from")):
                count, total = table[heading]["dynamic_down"][0], table[heading]["static_down"][0]
                page.answer(f"{count:,} of {count + total:,} Up states {verb} Dynamic Down.")
            page.answer(_slopes_in_words(found))
        elif not (found and found.evoked):
            page.answer("No slow oscillation with sustained states was found.")
        if found and found.evoked and (site := found.evoked.sink_site) is not None:
            depth_um = found.evoked.sink_depth_um
            page.answer(f"The evoked sink is at {site}, {depth_um:,.0f} µm along the probe.")
        elif found and found.evoked:
            page.answer("No sink stands out in the evoked response.")

    def _answer_live(self, page: Page) -> None:
        results = self.run.summary["results"]
        if (skill := results["skill"])["verdict"] != "learning":
            ours, plain = (words.number(skill[k]["auc"], ".2f") for k in ("forecast", "time_alone"))
            verdict = "beat" if skill["verdict"] == "skill" else "did not clearly beat"
            page.answer(f"The live forecast (AUC {ours}) {verdict} time in Down alone ({plain}).")
        if results["order_reversed"]:
            page.warn(
                "The states ran in the reverse of their usual order, so Up and Dynamic Down are "
                "probably swapped. Check the channels' order (tip_first) and the amplifier's sign."
            )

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
            for state, name in NAMES.items():
                plots.shade(axes[0], time_s, states == state, COLOURS[state], label=name)
            plots.line(axes[0], time_s, d, plots.INK, lw=0.8)
            for sign in (1, -1):
                axes[0].axhline(sign * last.threshold, color=plots.GREY, ls="--", lw=0.8)
            axes[0].set_ylabel(f"Difference ({words.label(last.unit) or 'a.u.'})")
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


def _warn_of_dead(page: Page, sites: list[str]) -> None:
    if dead := list(dict.fromkeys(sites)):
        page.warn(f"Dead, and filled in from the neighbouring sites: {words.listed(dead, 12)}.")


def _slopes_in_words(found: LaminarFindings) -> str:
    slopes = found.averages.slopes if found.averages else {}
    dynamic, static = (slopes[f"lfp_slope_from_{kind}_down"] for kind in ("dynamic", "static"))
    if min(dynamic.epochs, static.epochs) < _FEWEST_EPOCHS:
        return (
            f"There are too few onsets to compare their slopes: {dynamic.epochs:,} from Dynamic "
            f"Down and {static.epochs:,} from Static Down."
        )
    return (
        f"At the start of Up, the deep potential changed by {dynamic.mean:.3g} ± "
        f"{dynamic.standard_error:.2g} {found.unit or 'a.u.'}/s from Dynamic Down, and by "
        f"{static.mean:.3g} ± {static.standard_error:.2g} from Static Down (mean ± standard error)."
    )
