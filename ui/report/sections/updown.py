"""The updown watch: its states, the skill of its forecast, and the approach to an onset."""

from collections.abc import Sequence

import numpy as np

from dsp.updown.approach import FEWEST_ONSETS
from dsp.updown.skill import OnsetSkill
from monitor.records import Event
from monitor.results import words
from monitor.watches.updown.records import standing_onsets
from monitor.watches.updown.result import UpDownResult, approach_in_words
from monitor.watches.updown.settings import UpDownSettings
from ui.report import plots
from ui.report.page import Page
from ui.report.run import Stretch
from ui.report.sections import updown_approach
from ui.report.sections.base import Section
from ui.report.sections.plain import draw_indicators, draw_signal
from ui.report.sections.updown_slowing import draw_down_state

_FEWEST_STATES, _FEWEST_MOMENTS = 5, 100


def _onsets(stretch: Stretch) -> list[Event]:
    return standing_onsets(stretch.events("up") + stretch.events("withdrawn"))


class UpDownSection(Section[UpDownResult]):
    def write(self, page: Page, result: UpDownResult) -> None:
        rows = self.run.whole.forecasts
        unknown = (rows["time_s"], rows["state"] == "unknown") if result.found_states else None
        draw_signal(page, self.run, unknown)
        if result.found_states:
            self._draw_close_up(page)
            self._draw_lengths(page, result)
            self._draw_skill(page, result.skill)
            draw_down_state(page, self.run, result.down_slowing, result.scope.unit)
            self._draw_approach(page, result)
        else:
            draw_indicators(page, self.run)
        self._method(page, result.polarity)

    @classmethod
    def write_pooled(cls, page: Page, results: Sequence[UpDownResult]) -> None:
        if not (approach := UpDownResult.pooled(results).get("approach")):
            return
        if len(approach.units) > 1 or len(approach.highest_hz) > 1:
            why = "The inputs differ in their unit or their band, so their mean would mislead."
            page.missing(updown_approach.TITLE, why)
            return
        unit, inputs = approach.units[0], words.count(approach.cells, "input")
        page.answer(f"{inputs} pooled. {approach_in_words(approach, unit)}")
        updown_approach.draw_curves(page, approach, words.unit(unit))
        page.method("Every onset counts alike, as in Wilson et al. (2008).", updown_approach.WILSON)

    def _draw_approach(self, page: Page, result: UpDownResult) -> None:
        if result.approach:
            updown_approach.draw_curves(page, result.approach, words.unit(result.scope.unit))
            updown_approach.draw_spectra(page, result.approach, words.unit(result.scope.unit))
        else:
            why = f"It needs {FEWEST_ONSETS} onsets that follow 0.35 s of unbroken Down state."
            page.missing(updown_approach.TITLE, why)

    def _lengths_s(self, state: str) -> np.ndarray:
        """An event holds the length of the state that it ends."""
        ends = self.run.whole.events("down") if state == "Up" else _onsets(self.run.whole)
        return np.array([event.value for event in ends if event.value > 0])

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
        if forecast:
            caption += " Between onset and shading, the chance is detection and no forecast."
        size = 2.4 + 1.2 * forecast
        with page.figure("states", "A close-up", caption, 1 + forecast, height_in=size) as axes:
            plots.trace(axes[0], run, stretch)
            for state, colour, name in (
                ("up", plots.SKY, "Up"),
                ("unknown", plots.GREY, "unknown"),
            ):
                plots.shade(axes[0], rows["time_s"], rows["state"] == state, colour, label=name)
            plots.marks(axes[0], [e.time_s for e in _onsets(stretch)], plots.BLUE, "v", "onset")
            withdrawn_s = [e.time_s for e in stretch.events("withdrawn")]
            plots.marks(axes[0], withdrawn_s, plots.ORANGE, "X", "withdrawn")
            if forecast:
                time_s, baseline = rows["time_s"], rows["p_up_past_lengths"]
                plots.shade(axes[1], time_s, rows["state"] == "up", plots.SKY)
                plots.line(axes[1], time_s, baseline, plots.INK, lw=0.7, label="past state lengths")
                plots.line(axes[1], time_s, rows["p_up"], plots.RED, label="forecast")
                axes[1].set(
                    ylabel=f"Chance of Up\nwithin {run.settings.horizon_s:g} s", ylim=(0, 1)
                )
            for one in axes:
                plots.legend(one)
            plots.time_axis(axes[-1], stretch)

    def _draw_lengths(self, page: Page, result: UpDownResult) -> None:
        title, lengths = (
            "How long the states lasted",
            {s: self._lengths_s(s) for s in ("Up", "Down")},
        )
        if min(map(len, lengths.values())) < _FEWEST_STATES:
            page.missing(title, f"It needs the start and end of {_FEWEST_STATES} of each state.")
            return
        caption = "States whose start and end were both seen."
        if result.scope.events["up"] > len(self.run.whole.events("up")):
            caption += " These are an even sample of those in events.csv."
        with page.figure("lengths", title, caption, 1, 2, height_in=2.3) as axes:
            for one, (state, lengths_s) in zip(axes, lengths.items(), strict=True):
                one.hist(lengths_s, np.linspace(0, 1.001 * lengths_s.max(), 26), edgecolor="white")
                one.set(xlabel=f"Length of {state} state (s)", ylabel="States")
                one.set_title(f"Median {np.median(lengths_s):.3g} s, of {len(lengths_s):,}")
                one.yaxis.get_major_locator().set_params(integer=True)

    def _draw_skill(self, page: Page, skill: OnsetSkill) -> None:
        title = "Did the forecasts come true?"
        if skill.verdict == "learning":
            page.missing(title, f"It needs 30 scored onsets, and there were {skill.onsets}.")
            return
        caption = (
            "Moments in Down, grouped by tenths of the forecast, each scored before it was learnt "
            "from. Honest chances lie on the diagonal, and a lower Brier score is better. A rise "
            "that became an Up state is not scored, so the top groups are often rises that died "
            f"away. Groups of under {_FEWEST_MOMENTS} moments (about 1 s) are left off the curve."
        )
        with page.figure("skill", title, caption, 1, 2, height_in=3.2) as (left, right):
            left.plot([0, 1], [0, 1], color=plots.GREY, ls=":", lw=0.8)
            for name, scores, colour, marker, offset in (
                ("forecast", skill.forecast, plots.RED, "o", 0.03),
                (*skill.baseline, plots.INK, "s", 0.07),
            ):
                moments = np.array(scores.moments)
                curve = np.array([scores.forecast, scores.observed], float)
                auc, brier = (
                    words.number(scores.auc, ".2f"),
                    words.number(scores.brier, ".3f"),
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

    def _method(self, page: Page, polarity: str | None) -> None:
        settings, s = self.run.settings, self.run.settings.table(UpDownSettings)
        text = (
            "Up and Down states were found causally in steps of about 10 ms, against a resting "
            f"level that followed drift. Up{f' ({polarity})' if polarity else ''} was confirmed "
            f"after {1000 * s.shortest_up_s:g} ms past half the height (0.3 s past a third, where "
            "Up states were sparse)"
        )
        if s.method == "curvature":
            text += ", and onsets were where the second derivative passed 12,500 mV/s²."
        else:
            text += ", and its onset dated back to the foot of the rise."
        text += " A rise with no more fast activity than rest was refused or withdrawn."
        learnt = "frozen" if settings.model else "learnt as the signal ran"
        page.method(
            f"{text} The chance of an onset within {settings.horizon_s:g} s came from a mixture of "
            f"logistic models, {learnt}. Following Wilson et al. (2008), the mean of the 0.25 s "
            "before the onsets was taken from each, and power and spectral centroid were measured "
            f"from 20 to {min(500, self.run.info.rate_hz / 2):.0f} Hz in sliding 50 ms windows "
            f"({s.taper}), after mains hum had been cancelled.",
            updown_approach.WILSON,
        )
