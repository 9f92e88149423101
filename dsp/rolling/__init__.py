"""Rolling statistics of many channels, at a cost per sample that does not grow with the window."""

from dsp.rolling.statistics import Exclusion, RollingRows, RollingStatistics

__all__ = ["Exclusion", "RollingRows", "RollingStatistics"]
