"""The report of one analysis: report.html, and its figures as SVG."""

from pathlib import Path

from monitor.engine import Engine
from monitor.jobs.analyze import REPORT, Progress, ReportWriter, analyze_file
from monitor.settings import Settings
from monitor.sources import SourceSpec


def start_report(engine: Engine) -> ReportWriter:
    """The `ReportMaker` that the jobs are given."""
    from ui.report.report import HtmlReport  # matplotlib is slow to import

    return HtmlReport(engine)


def write_report(
    spec: SourceSpec, settings: Settings, out: Path, progress: Progress | None = None
) -> Path:
    """Analyse one input, write its data files and report to `out`, and return the page."""
    analyze_file(spec, settings, out, progress, start_report)
    return out / REPORT
