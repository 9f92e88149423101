"""brinkwatch's engine and its Python API.

Only the names listed here are public. Everything else, in this package and the other four, may
change between releases.
"""

from drivers.errors import InputError
from monitor.api import Results, Run, analyze, run, stream
from monitor.loop.records import Decision
from monitor.records import Epochs, Event, Indicators, Update
from monitor.watches.threshold.records import ThresholdForecast
from monitor.watches.updown.records import UpDownForecast

__all__ = [
    "Decision",
    "Epochs",
    "Event",
    "Indicators",
    "InputError",
    "Results",
    "Run",
    "ThresholdForecast",
    "UpDownForecast",
    "Update",
    "analyze",
    "run",
    "stream",
]
