"""Says when the analysis settings were changed during a recording, and how."""

from itertools import pairwise

from ui.report import words
from ui.report.page import Page
from ui.report.run import RunOverview
from ui.report.sections.methods import flat_settings


def describe(page: Page, whole: RunOverview) -> None:
    times = words.listed([f"{part.whole.start_s:,.1f}" for part in whole.parts[1:]])
    page.answer(
        f"The settings were changed at {times} s, so the results come in {len(whole.parts)} parts."
    )
    page.answer(
        "At a change the watch starts afresh. It judges each part alone, and cannot see a trend "
        "that spans a change."
    )
    rows = []
    for before, after in pairwise(whole.parts):
        old, new = (dict(flat_settings(part.summary["settings"])) for part in (before, after))
        differences = [
            [name, old.get(name, "not set"), new.get(name, "not set")]
            for name in old | new
            if old.get(name) != new.get(name)
        ]
        when = [f"{after.whole.start_s:,.3f}", str(after.number)]
        rows += [when + cells for cells in differences or [["the same values again", "", ""]]]
    caption = "A setting that follows from another, as the hop does from the window, is listed too."
    header = ["Time (s)", "Begins part", "Setting", "Before", "After"]
    page.table("Changes of settings", caption, header, rows)
