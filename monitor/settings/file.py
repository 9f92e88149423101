"""What a file does not say about itself."""

from monitor.settings.table import Table


class FileSettings(Table):
    """`[file]`."""
