"""The `trend` watch: the indicators of any signal, a warning of slowing, and shifts of state."""

from monitor.watches.descriptor import Option, Suitability, WatchDescriptor

DESCRIPTOR = WatchDescriptor(
    live=f"{__name__}.watch:TrendWatch",
    settings=f"{__name__}.settings:TrendSettings",
    view="ui.window.views.trend:TrendView",
    section="ui.report.sections.trend:TrendSection",
    suits=Suitability.ANY_SIGNAL,
    options=(
        Option(
            "--false-alarms", "false_alarms_per_hour", "Allowed per hour in trend. Default: 0.5."
        ),
    ),
)
