"""The page of a batch: its pooled results, and a link to each report."""

import os
from pathlib import Path
from typing import Any
from urllib.parse import quote

from monitor.jobs.analyze import REPORT
from monitor.jobs.batch.batch import Batch
from monitor.jobs.batch.headlines import Row, result_columns
from monitor.jobs.batch.inputs import INDEX
from ui.report import plots, words
from ui.report.page import Link, Page
from ui.report.sections import onsets

_MOST_COLUMNS = 9
_SPREAD = ("median", "mean", "sd", "min", "max")


def write_index(batch: Batch) -> None:
    rows, failures = batch.rows, [row for row in batch.rows if row["error"]]
    page = Page(batch.out.resolve().name, "batch.csv and pooled.json hold all these results.")
    page.answer(f"{len(rows) - len(failures):,} of {words.count(len(rows), 'input')} analysed.")
    if failures:
        page.answer(f"{len(failures):,} failed, for the reasons listed below.")
        cells = [[row["file"], row["error"]] for row in failures]
        page.table("Failures", "", ["Input", "Error"], cells)
    if changed := [row["folder"] for row in rows if row.get("parts")]:
        page.answer(
            f"The settings were changed during {words.listed(changed)}. Results that hold for only "
            "a part of a recording are left out here, and are in its own report."
        )
    for watch, pooled in batch.pooled["watches"].items():
        cells = [
            [_heading(name), str(spread["n"]), *(_cell(spread[key]) for key in _SPREAD)]
            for name, spread in pooled["results"].items()
        ]
        header = ["Result", "Inputs", "Median", "Mean", "SD", "Least", "Greatest"]
        if pooled["inputs"] > 1:
            caption = "Each input counts once, even if several are of one cell."
            page.table(f"Pooled results of the {watch} watch", caption, header, cells)
        _list_inputs(page, batch.out, watch, [row for row in rows if row.get("watch") == watch])
    if approach := batch.pooled.get("approach"):
        _draw_approach(page, approach)
    page.save(batch.out / INDEX)


def _list_inputs(page: Page, out: Path, watch: str, rows: list[Row]) -> None:
    names = result_columns(rows)[:_MOST_COLUMNS]
    cells = []
    for row in rows:
        name = row["folder"]
        if (out / name / REPORT).exists():
            name = Link(name, f"{quote(os.fsencode(name))}/{REPORT}")
        cells.append([name, *(_cell(row.get(key)) for key in names)])
    page.table(f"Reports of the {watch} watch", "", ["Input", *map(_heading, names)], cells)


def _draw_approach(page: Page, approach: dict[str, Any]) -> None:
    if len(approach["units"]) > 1 or len(approach["highest_hz"]) > 1:
        why = "The inputs differ in their unit or their band, so their mean would mislead."
        page.missing(onsets.TITLE, why)
        return
    unit = words.label(approach["units"][0]) or "a.u."
    page.answer(
        f"{words.count(approach['cells'], 'input')} pooled. {onsets.describe(approach, unit)}"
    )
    with plots.styled():
        onsets.draw_curves(page, approach, unit)
    page.method("Every onset counts alike, as in Wilson et al. (2008).", onsets.WILSON)


def _heading(column: str) -> str:
    """From threshold_pA to "threshold (pA)"."""
    name, _, unit = column.rpartition("_")
    return (
        (f"{name} ({unit})" if unit in ("s", "pA", "mV", "rad") else column)
        .replace("_", " ")
        .replace("auc", "AUC")
    )


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value.replace("_", " ")
    return words.number(value, ",.0f" if value and abs(value) >= 1000 else ".3g")
