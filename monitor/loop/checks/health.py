"""Whether a cell has changed since its first test pulses."""

import math

from monitor.loop.records import CellHealth

_REST_MV, _SHARE, _BRIDGE_MOHM = 5.0, 0.25, 10.0
_STANDARD_ERRORS = 3.0


def drift_warning(first: CellHealth, now: CellHealth) -> str:
    """A warning, or an empty string. A change must be both large and beyond the noise."""
    measures = (  # the name, its unit, the least change, then and now, and their standard errors
        ("resting potential", "mV", _REST_MV, first.rest_mv, now.rest_mv, 0.0, 0.0),
        (
            "input resistance", "MΩ", _SHARE * first.resistance_mohm, first.resistance_mohm,
            now.resistance_mohm, first.resistance_se_mohm, now.resistance_se_mohm,
        ),
        (
            "time constant", "ms", _SHARE * first.tau_ms, first.tau_ms, now.tau_ms,
            first.tau_se_ms, now.tau_se_ms,
        ),
        (
            "bridge error", "MΩ", _BRIDGE_MOHM, first.bridge_mohm, now.bridge_mohm,
            first.bridge_se_mohm, now.bridge_se_mohm,
        ),
    )  # fmt: skip
    changes = [
        f"its {name} from {old:.0f} to {new:.0f} {unit}"
        for name, unit, least, old, new, *errors in measures
        if abs(new - old) > max(least, _STANDARD_ERRORS * math.hypot(*errors))
    ]
    if not changes:
        return ""
    return (
        f"The cell has drifted since {first.time_s:.0f} s: {', '.join(changes)}. Check the seal "
        "and the bridge. If this is a new cell, start a new run."
    )
