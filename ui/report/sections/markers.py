"""The notes that were made during a recording."""

from monitor.results.result import Result
from ui.report.page import Page
from ui.report.sections.base import Section

_MOST_UNFOLDED = 25


class MarkersSection(Section[Result]):
    def write(self, page: Page, result: Result) -> None:
        markers = self.run.whole.markers
        if rows := [[name, f"{one.time_s:,.3f}", one.text] for name, one in markers.items()]:
            caption = "Each is a triangle on the time axes, with its name where there is room."
            header = ["Marker", "Time (s)", "Note"]
            page.table("Markers", caption, header, rows, folded=len(rows) > _MOST_UNFOLDED)
