"""brinkwatch's engine and its Python API.

Only the names listed here are public. Everything else, in this package and the other four, may
change between releases.
"""

from drivers.errors import InputError
from monitor.api import Results, analyze, stream
from monitor.records import Epochs, Event, Indicators, Update
from monitor.watches.threshold.records import ThresholdForecast
from monitor.watches.updown.records import UpDownForecast

__all__ = [
    "Epochs",
    "Event",
    "Indicators",
    "InputError",
    "Results",
    "ThresholdForecast",
    "UpDownForecast",
    "Update",
    "analyze",
    "stream",
]
