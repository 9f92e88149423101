"""The progress and the table of `compare` in a terminal."""

import math
import sys
from itertools import zip_longest
from pathlib import Path

from tqdm import tqdm

from monitor.jobs.compare.family import ComparisonRow
from monitor.jobs.compare.inputs import Input
from monitor.jobs.compare.job import compare
from monitor.jobs.compare.outcome import FIGURE
from monitor.output import creating
from monitor.settings import Settings

_HEADER = ("", "Measure", "Test", "n", "Means", "Statistic", "p", "Corrected", "Where")


def compare_in_terminal(
    conditions: list[list[Input]], settings: Settings, out: Path | None, config: Path | None
) -> None:
    total = sum(map(len, conditions))
    with tqdm(total=total, unit="recording", disable=None, leave=False, delay=0.5) as bar:
        comparison = compare(conditions, settings, out, config, bar.update)
    if out and comparison.agreement:
        from ui.report.agreement import draw_agreement  # matplotlib is slow to import

        with creating(out / FIGURE):
            draw_agreement(comparison.checked_forecasts(), out / FIGURE)
    pairs = [[str(k), *map(str, pair)] for k, pair in enumerate(zip(*conditions, strict=True), 1)]
    lines = _aligned([[comparison.subject.capitalize(), *"AB"[: len(conditions)]], *pairs])
    for sentence, rows in zip_longest(comparison.sentences(), comparison.families()):
        if rows:
            lines += ["", *_aligned([list(_HEADER), *map(_cells, rows)])]
        lines += ["", sentence]
    print("\n".join(lines))
    for note in comparison.notes:
        print(f"Note: {note}", file=sys.stderr)


def _cells(row: ComparisonRow) -> list[str]:
    means = "" if math.isnan(row.mean_a) else f"{row.mean_a:.3g}, {row.mean_b:.3g}"
    statistic, p = ("" if math.isnan(x) else f"{x:.3g}" for x in (row.statistic, row.p))
    return [
        *("*" if row.differs else "", row.measure, row.test, str(row.animals), means),
        *(statistic, p, f"{row.p_corrected:.3g}", row.where),
    ]


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
