"""The `threshold` watch: a cell on its way to its first spike."""

from monitor.watches.descriptor import Option, WatchDescriptor

DESCRIPTOR = WatchDescriptor(
    live=f"{__name__}.watch:ThresholdWatch",
    settings=f"{__name__}.settings:ThresholdSettings",
    comparison=f"{__name__}.comparison:TESTS",
    view="ui.window.views.threshold:ThresholdView",
    section="ui.report.sections.threshold.section:ThresholdSection",
    hold=f"{__name__}.hold:Hold",
    suits=f"{__name__}.settings:suitability",
    options=(Option("--cells", "cells", "What `learn` found in earlier cells.", is_file=True),),
    learn=f"{__name__}.learning:learn",
)
