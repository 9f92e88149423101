"""The `laminar` watch: Up, Dynamic Down and Static Down, from a probe across the cortex."""

from monitor.watches.descriptor import WatchDescriptor

DESCRIPTOR = WatchDescriptor(
    live=f"{__name__}.watch:LaminarWatch",
    settings=f"{__name__}.settings:LaminarSettings",
    view="ui.window.views.laminar:LaminarView",
    section="ui.report.sections.laminar:LaminarSection",
    retrospective=f"{__name__}.retrospective:look_back",
    comparison=f"{__name__}.comparison:TESTS",
)
