"""What each watch adds to the window. A watch without a view of its own gets the plain one."""

from ui.window.views.base import View
from ui.window.views.laminar import LaminarView
from ui.window.views.rhythm import RhythmView
from ui.window.views.threshold import ThresholdView
from ui.window.views.trend import TrendView
from ui.window.views.updown import UpDownView

VIEWS: dict[str, type[View]] = {
    "laminar": LaminarView,
    "rhythm": RhythmView,
    "threshold": ThresholdView,
    "trend": TrendView,
    "updown": UpDownView,
}
