"""The `laminar` watch."""

from monitor.settings.table import Table


class LaminarSettings(Table):
    """`[laminar]`."""
