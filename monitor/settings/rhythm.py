"""The `rhythm` watch."""

from monitor.settings.table import Table


class RhythmSettings(Table):
    """`[rhythm]`."""
