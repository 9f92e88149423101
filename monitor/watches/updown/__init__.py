"""The `updown` watch: Up and Down states, and when the next Up state will begin."""

from monitor.watches.descriptor import WatchDescriptor

DESCRIPTOR = WatchDescriptor(
    live=f"{__name__}.watch:UpDownWatch",
    settings=f"{__name__}.settings:UpDownSettings",
    view="ui.window.views.updown:UpDownView",
    section="ui.report.sections.updown:UpDownSection",
    suits=f"{__name__}.settings:suitability",
)
