"""What goes into a report, by watch."""

from monitor.registry import Registry
from ui.report.sections.base import Section
from ui.report.sections.markers import MarkersSection
from ui.report.sections.plain import PlainSection
from ui.report.sections.quality import QualitySection
from ui.report.sections.rig import RigSection
from ui.report.sections.stimulation import StimulationSection

# Each is a `Section`. A watch without one gets the plain one.
SECTIONS = Registry(
    "report section",
    "brinkwatch.report_sections",
    {
        "trend": "ui.report.sections.trend:TrendSection",
        "threshold": "ui.report.sections.threshold.section:ThresholdSection",
        "updown": "ui.report.sections.updown:UpDownSection",
        "laminar": "ui.report.sections.laminar:LaminarSection",
        "rhythm": "ui.report.sections.rhythm:RhythmSection",
    },
)
# These follow the watch's own, whichever it is, and are about the entire input even if changes of
# settings divided it. One with nothing to say adds nothing.
FOR_ANY_WATCH: tuple[type[Section], ...] = (
    MarkersSection,
    RigSection,
    StimulationSection,
    QualitySection,
)


def section_for(watch: str) -> type[Section]:
    if watch not in SECTIONS:
        return PlainSection
    kind: type[Section] = SECTIONS[watch]
    return kind
