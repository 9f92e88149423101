"""The public names, which `monitor` hands out."""

from drivers.base import Block, Channel, StreamInfo
from drivers.errors import InputError
from monitor.api import Results, Run, analyze, run, stream
from monitor.loop.records import Decision
from monitor.records import Epochs, Event, Indicators, Update
from monitor.watches.laminar.records import LaminarForecast
from monitor.watches.rhythm.records import RhythmForecast
from monitor.watches.simple import SimpleWatch
from monitor.watches.threshold.records import ThresholdForecast
from monitor.watches.updown.records import UpDownForecast

__all__ = [
    "Block",
    "Channel",
    "Decision",
    "Epochs",
    "Event",
    "Indicators",
    "InputError",
    "LaminarForecast",
    "Results",
    "RhythmForecast",
    "Run",
    "SimpleWatch",
    "StreamInfo",
    "ThresholdForecast",
    "UpDownForecast",
    "Update",
    "analyze",
    "run",
    "stream",
]
