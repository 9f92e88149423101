"""Lab Streaming Layer: an inlet as a live source, and outlets."""

from drivers.lsl.finding import streams
from drivers.lsl.gaps import StampGaps
from drivers.lsl.inlet import LslInlet
from drivers.lsl.outlets import MarkerOutlet, now_s, outlet

__all__ = ["LslInlet", "MarkerOutlet", "StampGaps", "now_s", "outlet", "streams"]
