"""The progress and the table of `compare` in a terminal."""

import sys
from itertools import zip_longest
from pathlib import Path

from tqdm import tqdm

from monitor.jobs.compare.inputs import Input
from monitor.jobs.compare.job import compare
from monitor.jobs.compare.outcome import PAGE
from monitor.settings import Settings
from ui.comparison_table import HEADER, cells


def compare_in_terminal(
    conditions: list[list[Input]], settings: Settings, out: Path | None, config: Path | None
) -> None:
    total = sum(map(len, conditions))
    with tqdm(total=total, unit="recording", disable=None, leave=False, delay=0.5) as bar:
        comparison = compare(conditions, settings, out, config, bar.update)
    if out:
        from ui.report.comparison.page import save_figures  # matplotlib is slow to import

        save_figures(comparison, out)
    pairs = [[str(k), *map(str, pair)] for k, pair in enumerate(zip(*conditions, strict=True), 1)]
    lines = _aligned([[comparison.subject.capitalize(), *"AB"[: len(conditions)]], *pairs])
    for sentence, rows in zip_longest(comparison.sentences(), comparison.families()):
        if rows:
            lines += ["", *_aligned([list(HEADER), *map(cells, rows)])]
        lines += ["", sentence]
    print("\n".join(lines + ([f"Figures: {out / PAGE}"] if out else [])))
    for note in comparison.notes:
        print(f"Note: {note}", file=sys.stderr)


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
