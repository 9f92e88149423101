"""Numbers and names as they stand in sentences and labels."""

import math
from collections.abc import Sequence

_LONGEST_LABEL = 16


def printable(text: object) -> str:
    """Without the control characters and stray bytes that HTML, SVG and UTF-8 cannot hold."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "�" for c in str(text))


def label(text: str) -> str:
    """A name from the user, short enough for an axis."""
    text = printable(text)
    return text if len(text) <= _LONGEST_LABEL else f"{text[:7]}…{text[-8:]}"


def unit(name: str, power: str = "") -> str:
    """A channel's unit, which may be unknown. `unit(name, "²")` is that of a variance."""
    return (label(name) or "a.u.") + power


def number(value: float | None, form: str = ".3g", unknown: str = "–") -> str:
    return unknown if value is None or not math.isfinite(value) else format(value, form)


def count(how_many: int, thing: str) -> str:
    return f"1 {thing}" if how_many == 1 else f"{how_many:,} {thing}s"


def duration(seconds: float) -> str:
    if seconds >= 7200:
        return f"{seconds / 3600:.1f} h"
    if 0 < seconds < 0.1:
        return f"{1000 * seconds:.2g} ms" if seconds < 0.01 else f"{1000 * seconds:.0f} ms"
    return f"{seconds:,.0f} s" if seconds >= 100 else f"{seconds:.3g} s"


def listed(names: Sequence[str], most: int = 5) -> str:
    """As in "a, b and c", or "a, b and 9 more"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
