"""The `rhythm` watch: the slow oscillation's phase, spindles and gamma."""

from monitor.watches.descriptor import Suitability, WatchDescriptor

DESCRIPTOR = WatchDescriptor(
    live=f"{__name__}.watch:RhythmWatch",
    settings=f"{__name__}.settings:RhythmSettings",
    view="ui.window.views.rhythm:RhythmView",
    section="ui.report.sections.rhythm:RhythmSection",
    retrospective=f"{__name__}.retrospective:look_back",
    comparison=f"{__name__}.comparison:TESTS",
    suits=Suitability.MOST_SIGNALS,
)
