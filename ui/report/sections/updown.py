"""The updown watch: its states, the skill of its forecast, and the approach to an onset."""

from typing import Any

import numpy as np

from dsp.updown.approach import FEWEST_ONSETS
from monitor.watches.updown.settings import UpDownSettings
from ui.report import plots, words
from ui.report.page import Page
from ui.report.run import Stretch
from ui.report.sections import onsets
from ui.report.sections.base import Section
from ui.report.sections.plain import draw_indicators, draw_signal

_FEWEST_STATES, _FEWEST_MOMENTS = 5, 100


class UpDownSection(Section):
    def write(self, page: Page) -> None:
        run, results = self.run, self.run.summary["results"]
        seconds = results["seconds"]
        if not seconds["up"] + seconds["down"]:
            page.answer("No Up and Down states were found.")
            page.answer(
                "The watch needs four Up states that split the signal clearly in two, or one long "
                "one far out of the noise, within one unbroken stretch."
            )
            draw_signal(page, run)
            draw_indicators(page, run)
        else:
            self._answer(page, results)
            draw_signal(page, run, unknown=True)
            self._draw_close_up(page)
            self._draw_lengths(page)
            self._draw_skill(page, results["skill"])
            if approach := results["approach"]:
                page.answer(onsets.describe(approach, words.unit(run.channels[0])))
                onsets.draw_curves(page, approach, words.unit(run.channels[0]))
                onsets.draw_spectra(page, approach, words.unit(run.channels[0]))
            else:
                why = f"It needs {FEWEST_ONSETS} onsets that follow 0.35 s of unbroken Down state."
                page.missing(onsets.TITLE, why)
        self._method(page)

    def _lengths_s(self, state: str) -> np.ndarray:
        """An event holds the length of the state that it ends."""
        ends = self.run.whole.events("down" if state == "Up" else "up")
        return np.array([event.value for event in ends if event.value > 0])

    def _answer(self, page: Page, results: dict[str, Any]) -> None:
        seconds, skill = results["seconds"], results["skill"]
        found = words.count(self.run.summary["events"].get("up", 0), "Up state")
        if self.run.settings.table(UpDownSettings).method == "curvature":
            found = found.replace("Up state", "onset") + " by the paper's detector"
        lengths_s = self._lengths_s("Up")
        typical = (
            f", typically {words.duration(np.median(lengths_s))} long" if len(lengths_s) else ""
        )
        page.answer(f"The watch found {found}{typical}.")
        if skill["verdict"] == "learning":
            page.answer(
                "It is too early to say whether Up states can be forecast: "
                f"{words.count(skill['onsets'], 'onset')} could be scored, and a verdict needs 30."
            )
        else:
            auc, alone = (words.number(skill[k]["auc"], ".2f") for k in ("forecast", "time_alone"))
            verdict = "did better" if skill["verdict"] == "skill" else "did not do clearly better"
            page.answer(
                f"The forecast of an Up state within {self.run.settings.horizon_s:g} s {verdict} "
                f"than one from the time spent in Down alone: AUC {auc} against {alone}, where 0.5 "
                f"is chance, over {skill['onsets']:,} onsets taken at the foot of the rise."
            )
        if (share := seconds["unknown"] / sum(seconds.values())) > 0.25:
            page.warn(f"The state was unknown for {share:.0%} of {self.run.scope}.")

    def _draw_close_up(self, page: Page) -> None:
        def interest(stretch: Stretch) -> tuple[bool, int, int]:
            seen, length_s = len(stretch.events("up")), stretch.stop_s - stretch.start_s
            return (
                seen > 0 and plots.known(stretch.forecasts["p_up"]),
                min(seen, 5),
                round(length_s),
            )

        run = self.run
        stretch = max(reversed(run.close_ups), key=interest)
        if not stretch.events("up"):
            return
        rows, caption = stretch.forecasts, "Up states are shaded from when they became known."
        forecast = plots.known(rows["p_up"])
        caption += " Onsets are dated back to the start of the rise (Wilson et al., Fig. 3a)."
        caption += " Between onset and shading, the chance is detection and no forecast." * forecast
        size = 2.4 + 1.2 * forecast
        with page.figure("states", "A close-up", caption, 1 + forecast, height_in=size) as axes:
            plots.trace(axes[0], run, stretch)
            for state, colour, name in (
                ("up", plots.SKY, "Up"),
                ("unknown", plots.GREY, "unknown"),
            ):
                plots.shade(axes[0], rows["time_s"], rows["state"] == state, colour, label=name)
            plots.marks(axes[0], [e.time_s for e in stretch.events("up")], plots.BLUE, "v", "onset")
            if forecast:
                time_s, baseline = rows["time_s"], rows["p_up_time_alone"]
                plots.shade(axes[1], time_s, rows["state"] == "up", plots.SKY)
                plots.line(axes[1], time_s, baseline, plots.INK, lw=0.7, label="time in Down alone")
                plots.line(axes[1], time_s, rows["p_up"], plots.RED, label="forecast")
                axes[1].set(
                    ylabel=f"Chance of Up\nwithin {run.settings.horizon_s:g} s", ylim=(0, 1)
                )
            for one in axes:
                plots.legend(one)
            plots.time_axis(axes[-1], stretch)

    def _draw_lengths(self, page: Page) -> None:
        title, lengths = (
            "How long the states lasted",
            {s: self._lengths_s(s) for s in ("Up", "Down")},
        )
        if min(map(len, lengths.values())) < _FEWEST_STATES:
            page.missing(title, f"It needs the start and end of {_FEWEST_STATES} of each state.")
            return
        caption = "States whose start and end were both seen."
        if self.run.summary["events"]["up"] > len(self.run.whole.events("up")):
            caption += " These are an even sample of those in events.csv."
        with page.figure("lengths", title, caption, 1, 2, height_in=2.3) as axes:
            for one, (state, lengths_s) in zip(axes, lengths.items(), strict=True):
                one.hist(lengths_s, np.linspace(0, 1.001 * lengths_s.max(), 26), edgecolor="white")
                one.set(xlabel=f"Length of {state} state (s)", ylabel="States")
                one.set_title(f"Median {np.median(lengths_s):.3g} s, of {len(lengths_s):,}")
                one.yaxis.get_major_locator().set_params(integer=True)

    def _draw_skill(self, page: Page, skill: dict[str, Any]) -> None:
        title = "Did the forecasts come true?"
        if skill["verdict"] == "learning":
            page.missing(title, f"It needs 30 scored onsets, and there were {skill['onsets']}.")
            return
        caption = (
            "Moments in Down, grouped by tenths of the forecast, each scored before it was learnt "
            "from. Honest chances lie on the diagonal, and a lower Brier score is better. A rise "
            "that became an Up state is not scored, so the top groups are often rises that died "
            f"away. Groups of under {_FEWEST_MOMENTS} moments (about 1 s) are left off the curve."
        )
        with page.figure("skill", title, caption, 1, 2, height_in=3.2) as (left, right):
            left.plot([0, 1], [0, 1], color=plots.GREY, ls=":", lw=0.8)
            for key, name, colour, marker, offset in (
                ("forecast", "forecast", plots.RED, "o", 0.03),
                ("time_alone", "time in Down alone", plots.INK, "s", 0.07),
            ):
                scores, moments = skill[key], np.array(skill[key]["moments"])
                curve = np.array([scores["forecast"], scores["observed"]], float)
                auc, brier = (
                    words.number(scores["auc"], ".2f"),
                    words.number(scores["brier"], ".3f"),
                )
                name += f": AUC {auc}, Brier {brier}"
                left.plot(
                    *curve[:, moments >= _FEWEST_MOMENTS], marker=marker, c=colour, label=name
                )
                right.bar(np.arange(10) / 10 + offset, moments, 0.04, color=colour)
            left.set(
                xlabel="Chance forecast", ylabel="Share followed by Up", xlim=(0, 1), ylim=(0, 1)
            )
            right.set(xlabel="Chance forecast", ylabel="Moments", xlim=(0, 1))
            plots.legend(left, 1)

    def _method(self, page: Page) -> None:
        settings, s = self.run.settings, self.run.settings.table(UpDownSettings)
        polarity = self.run.summary["results"]["polarity"]
        text = (
            "Up and Down states were found causally in steps of about 10 ms, from a Down level "
            f"that followed drift. Up{f' ({polarity})' if polarity else ''} was confirmed after "
            f"{1000 * s.shortest_up_s:g} ms past half the height (0.3 s past a third, where Up "
            "states were sparse)"
        )
        if s.method == "curvature":
            text += ", and onsets were where the second derivative passed 12,500 mV/s²."
        else:
            text += ", and its onset dated back to the foot of the rise."
        learnt = "frozen" if settings.model else "learnt as the signal ran"
        page.method(
            f"{text} The chance of an onset within {settings.horizon_s:g} s came from a mixture of "
            f"logistic models, {learnt}. Following Wilson et al. (2008), the mean of the 0.25 s "
            "before the onsets was taken from each, and power and spectral centroid were measured "
            f"from 20 to {min(500, self.run.info.rate_hz / 2):.0f} Hz in sliding 50 ms windows "
            f"({s.taper}).",
            onsets.WILSON,
        )
