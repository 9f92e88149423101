"""What the lines above a table say: the names and units of its columns, and its rate."""

import re
from collections.abc import Sequence

from drivers.files.text.cells import Dialect, is_comment
from drivers.files.text.headings import heading, is_time
from drivers.units import is_electrical, seconds_in

_RATE = re.compile(
    r"\b(sampl(e|ing)[ _]?(rate|frequency)|fs|srate)[ _(\[]*(?P<before>k?Hz)?[)\]\s:=,;]*"
    r"(?P<value>\d+([.,]\d+)?)(?![\d.eE]| \d)[\s,;]*(?P<after>k?Hz)?",
    re.IGNORECASE,
)


def names_and_units(
    titles: Sequence[str], dialect: Dialect, kinds: Sequence[str]
) -> list[tuple[str, str]] | None:
    """Read each column's name and unit from the last title that fits, or from two such lines."""
    width = len(kinds)
    filled = max(k for k, kind in enumerate(kinds) if kind != "empty") + 1
    fitting: list[list[str]] = []
    for line in sorted(titles, key=lambda line: not is_comment(line))[-3:]:
        bare = (line.lstrip("#%/ ") if is_comment(line) else line).strip(" \n")
        cells = [bare.strip('"')] if width == 1 else dialect.split(bare)
        if dialect.delimiter in (None, ", ") and len(cells) != width:
            cells = re.split(r"\s{2,}|\t|,\s*", bare)
        prose = is_comment(line) and width == 1 and " " in cells[0] and not heading(cells[0])[1]
        if len(cells) >= filled and not any(cells[width:]) and not prose:
            fitting.append((cells + [""] * width)[:width])
        elif not is_comment(line):
            fitting.clear()
    if not fitting:
        return None
    units = [cell.strip("()[] -=_") for cell in fitting[-1]]
    known = sum(bool(is_electrical(unit) or seconds_in(unit)) for unit in units)
    # Under a title, the header "t,V" would pass for a line of units.
    named = len(fitting) > 1 and all(fitting[-2][1:filled]) and fitting[-1] not in (["V"], ["A"])
    if named and 2 * known >= sum(map(bool, units)) and not is_time(units[0], ""):
        above = map(heading, fitting[-2])
        return [(name, unit or own) for (name, own), unit in zip(above, units, strict=True)]
    return [heading(cell) for cell in fitting[-1]]


def stated_rate(titles: Sequence[str]) -> float | None:
    """Return the rate in Hz from a title such as `Sample Rate = 250 Hz` or `fs (kHz): 20`."""
    for title in titles:
        if (match := _RATE.search(title)) and (unit := match["before"] or match["after"]):
            if re.fullmatch(r"[1-9]\d{0,2},\d{3}", match["value"]):
                continue  # thousands or decimals
            return float(match["value"].replace(",", ".")) * (1e3 if len(unit) == 3 else 1)
    return None
