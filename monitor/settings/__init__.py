"""Every setting, with its default and its valid range."""

from monitor.settings.loading import load_settings
from monitor.settings.run import Settings

__all__ = ["Settings", "load_settings"]
