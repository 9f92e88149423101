"""The public names, which `brinkwatch` and `monitor` hand out."""

from drivers.base import Block, Channel, StreamInfo
from drivers.errors import InputError
from monitor.api.live import Run, run
from monitor.api.offline import analyze, compare, retrospective, stream
from monitor.api.results import Results
from monitor.jobs.compare.outcome import Comparison
from monitor.loop.records import Decision
from monitor.records import Epochs, Event, Indicators, Update
from monitor.results.result import Result, Retrospective, Scope
from monitor.settings.table import SettingsTable
from monitor.watches.descriptor import WatchDescriptor
from monitor.watches.laminar.records import LaminarForecast
from monitor.watches.rhythm.records import RhythmForecast
from monitor.watches.simple import SimpleWatch
from monitor.watches.threshold.records import ThresholdForecast
from monitor.watches.updown.records import UpDownForecast

__all__ = [
    "Block",
    "Channel",
    "Comparison",
    "Decision",
    "Epochs",
    "Event",
    "Indicators",
    "InputError",
    "LaminarForecast",
    "Result",
    "Results",
    "Retrospective",
    "RhythmForecast",
    "Run",
    "Scope",
    "SettingsTable",
    "SimpleWatch",
    "StreamInfo",
    "ThresholdForecast",
    "UpDownForecast",
    "Update",
    "WatchDescriptor",
    "analyze",
    "compare",
    "retrospective",
    "run",
    "stream",
]
