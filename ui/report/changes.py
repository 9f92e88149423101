"""Says when the analysis settings were changed during a recording, and how."""

from collections.abc import Sequence
from itertools import pairwise

from monitor.results.result import Result
from ui.report.page import Page
from ui.report.sections.methods import flat_settings


def list_changes(page: Page, parts: Sequence[Result]) -> None:
    rows = []
    for before, after in pairwise(part.scope for part in parts):
        old, new = (
            dict(flat_settings(s.settings.model_dump(mode="json"))) for s in (before, after)
        )
        differences = [
            [name, old.get(name, "not set"), new.get(name, "not set")]
            for name in old | new
            if old.get(name) != new.get(name)
        ]
        when = [f"{after.start_s:,.3f}", str(after.part)]
        rows += [when + cells for cells in differences or [["the same values again", "", ""]]]
    caption = "A setting that follows from another, as the hop does from the window, is listed too."
    header = ["Time (s)", "Begins part", "Setting", "Before", "After"]
    page.table("Changes of settings", caption, header, rows)
