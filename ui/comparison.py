"""The progress and the table of `compare` in a terminal."""

import math
import sys
from pathlib import Path

from tqdm import tqdm

from monitor.jobs.compare.family import Row
from monitor.jobs.compare.inputs import Input
from monitor.jobs.compare.job import Comparison, compare, write
from monitor.output import creating
from monitor.settings import Settings

_HEADER = ("", "Measure", "Test", "n", "Means", "Statistic", "p", "Corrected", "Where")


def compare_in_terminal(
    conditions: list[list[Input]], settings: Settings, out: Path | None
) -> None:
    if out:
        with creating(out / "compare.json"):  # a bad --out is refused before the wait
            pass
    total = sum(map(len, conditions))
    with tqdm(total=total, unit="recording", disable=None, leave=False, delay=0.5) as bar:
        comparison = compare(conditions, settings, bar.update)
    pairs = [[str(k), *map(str, pair)] for k, pair in enumerate(zip(*conditions, strict=True), 1)]
    print("\n".join(_aligned([["Animal", *"AB"[: len(conditions)]], *pairs]) + _lines(comparison)))
    for note in comparison.notes:
        print(f"Note: {note}", file=sys.stderr)
    if out:
        write(comparison, out)


def _lines(comparison: Comparison) -> list[str]:
    lines = []
    for family in dict.fromkeys(row.family for row in comparison.tests):
        rows = [row for row in comparison.tests if row.family == family]
        found = ", ".join(dict.fromkeys(row.measure for row in rows if row.differs))
        verdict = f"differences (*) in {found}" if found else "no difference was found"
        lines += ["", *_aligned([list(_HEADER), *map(_cells, rows)]), ""]
        lines.append(
            f"{family[0].upper()}{family[1:]}, at {comparison.level:.0%} for all these tests "
            f"together: {verdict}."
        )
    return lines


def _cells(row: Row) -> list[str]:
    means = "" if math.isnan(row.mean_a) else f"{row.mean_a:.3g}, {row.mean_b:.3g}"
    statistic, p = ("" if math.isnan(x) else f"{x:.3g}" for x in (row.statistic, row.p))
    return [
        *("*" * row.differs, row.measure, row.test, str(row.animals), means),
        *(statistic, p, f"{row.p_corrected:.3g}", row.where),
    ]


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
