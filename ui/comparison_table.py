"""A test of `compare` as a row of text, for the terminal and the page."""

import math

from monitor.jobs.compare.family import ComparisonRow

HEADER = (
    "", "Measure", "Test", "n", "Means", "Change", "Effect", "Statistic", "p", "Corrected", "Where",
)  # fmt: skip
_SYMBOLS = {"Mahalanobis D": "D", "partial eta squared": "eta2"}


def cells(row: ComparisonRow) -> list[str]:
    means = "" if math.isnan(row.mean_a) else f"{row.mean_a:.3g}, {row.mean_b:.3g}"
    statistic, p = ("" if math.isnan(x) else f"{x:.3g}" for x in (row.statistic, row.p))
    size = f"{_SYMBOLS.get(row.effect, 'd')} {row.effect_size:.2f}"
    return [
        *("*" if row.differs else "", row.measure, row.test, str(row.animals), means),
        *(_change(row), "" if math.isnan(row.effect_size) else size),
        *(statistic, p, f"{row.p_corrected:.3g}", row.where),
    ]


def _change(row: ComparisonRow) -> str:
    """As a factor, as in "x0.42 (0.35 to 0.5)", or else as a difference."""
    text, low, high = f"x{row.ratio:.3g}", row.ratio_lo, row.ratio_hi
    if math.isnan(row.ratio):
        text = "" if math.isnan(row.change) else f"{row.change:+.3g}"
        low, high = row.change_lo, row.change_hi
    return text if math.isnan(low) else f"{text} ({low:.3g} to {high:.3g})"
