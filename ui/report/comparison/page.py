"""Puts the page of a comparison together."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from monitor.jobs.compare.family import ComparisonRow
from monitor.jobs.compare.outcome import FIGURE, FIGURE_PREFIX, PAGE, Comparison
from monitor.jobs.compare.tested import Tested, TestedCurves, TestedLevels, TestedPhasors
from monitor.output import creating
from monitor.results import words
from ui.comparison_table import HEADER, cells
from ui.report import plots
from ui.report.comparison import panels
from ui.report.comparison.agreement import draw_agreement
from ui.report.page import Page

_TABLE = (
    "A star marks a difference. The change is the second level less the first, or over it (x), "
    "with a 95% interval that is not corrected for the other tests. The effect is Cohen's d_z, "
    "Mahalanobis's D or partial eta squared. A cluster was chosen for its size, so its effect is "
    "overstated."
)


def save_figures(comparison: Comparison, out: Path) -> None:
    count = max(one.animal for one in comparison.recordings)
    subjects = words.count(count, comparison.subject)
    page = Page("Comparison", f"{subjects}, under the {comparison.watch} watch")
    page.answers, page.remarks = comparison.sentences(), list(comparison.notes)
    with plots.styled():
        for rows in comparison.families():
            _add_family(page, rows, comparison.values_behind(rows[0].family), comparison.subject)
        if forecasts := comparison.checked_forecasts():
            caption = "Each cell's forecast 80% of the way there (Meisel et al., Fig. 6)."
            name, title = f"{FIGURE_PREFIX}agreement", "Forecast against measured"
            with page.figure(name, title, caption, height_in=3.8) as (axes,):
                draw_agreement(axes, forecasts)
            figure = Figure((3.8, 3.8), layout="constrained")
            draw_agreement(figure.subplots(), forecasts)
            with creating(out / FIGURE):
                figure.savefig(out / FIGURE, metadata={"Date": None})
    sources = [[str(one.animal), one.condition, one.source] for one in comparison.recordings]
    page.table("Recordings", "", [comparison.subject.capitalize(), "Condition", "Source"], sources)
    with creating(out / PAGE):
        page.save(out / PAGE)


def _add_family(page: Page, rows: list[ComparisonRow], tested: list[Tested], subject: str) -> None:
    family = rows[0].family[0].upper() + rows[0].family[1:]
    prefix = FIGURE_PREFIX + re.sub(r"\W", "-", family.lower())
    starred = {row.measure for row in rows if row.differs}

    def title_of(one: Tested) -> str:
        differs = any(
            name == one.measure or name.startswith(f"{one.measure}: ") for name in starred
        )
        return panels.title(one.measure, differs)

    def grid(
        name: str, caption: str, items: Sequence[Any], draw: Callable[..., None], **look: Any
    ) -> None:
        if not items:
            return
        columns = 4 if isinstance(items[0], TestedLevels) else 3
        shape = math.ceil(len(items) / columns), columns
        with page.figure(f"{prefix}-{name}", f"{family}: {name}", caption, *shape, **look) as axes:
            for one, item in zip(axes, items, strict=False):
                draw(one, item)
                one.set_title(title_of(item))
            for unused in axes[len(items) :]:
                unused.set_visible(False)

    curves = [one for one in tested if isinstance(one, TestedCurves)]
    grid(
        "measures",
        f"A grey line for each {subject}, and their mean in black. A star marks a difference.",
        [one for one in tested if isinstance(one, TestedLevels)],
        panels.draw_levels,
    )
    grid(
        "phases",
        f"The preferred phase and depth of each coupling in each {subject}, with A in blue and B "
        "in red (Valencia et al., Fig. 6).",
        [one for one in tested if isinstance(one, TestedPhasors)],
        panels.draw_phasors,
        subplot_kw={"projection": "polar"},
    )
    grid(
        "curves",
        "The mean and its standard error, with A in blue and B in red. Clusters that differ are "
        "shaded grey (Valencia et al., Figs 2, 3, 4 and 6).",
        [one for one in curves if len(one.axis_names) == 1],
        panels.draw_curves,
    )
    for one in (one for one in curves if len(one.axis_names) == 2):
        caption = "The mean in A and B, and their ratio. Dots mark clusters that differ (Fig. 7)."
        name, title = f"{prefix}-{one.measure}", f"{family}: {one.measure}"
        with page.figure(name, title, caption, 1, 3) as axes:
            panels.draw_maps(axes, one)
    page.table(f"{family}: tests", _TABLE, HEADER, list(map(cells, rows)))
