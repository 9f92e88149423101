"""The page of a batch: its pooled results, and a link to each report."""

import os
from dataclasses import astuple
from pathlib import Path
from typing import Any
from urllib.parse import quote

from monitor.jobs.analyze import REPORT
from monitor.jobs.batch.batch import Batch
from monitor.jobs.batch.inputs import INDEX
from monitor.jobs.batch.pooling import WatchGroup, result_columns
from monitor.results import words
from monitor.watches import descriptor_of
from ui.report import plots
from ui.report.page import Link, Page

_MOST_COLUMNS = 9


def write_index(batch: Batch) -> None:
    rows, failures = batch.rows, [row for row in batch.rows if row["error"]]
    page = Page(batch.out.resolve().name, "batch.csv and pooled.json hold all these results.")
    page.answer(f"{len(rows) - len(failures):,} of {words.count(len(rows), 'input')} analysed.")
    if failures:
        page.answer(f"{len(failures):,} failed, for the reasons listed below.")
        cells = [[str(row["file"]), str(row["error"])] for row in failures]
        page.table("Failures", "", ["Input", "Error"], cells)
    if changed := [str(row["folder"]) for row in rows if row.get("parts")]:
        page.answer(
            f"The settings were changed during {words.listed(changed)}. Results that hold for only "
            "a part of a recording are left out here, and are in its own report."
        )
    for group in (groups := batch.groups()):
        cells = [
            [_heading(name), str(spread.n), *map(_cell, astuple(spread)[1:])]
            for name, spread in group.spreads().items()
        ]
        header = ["Result", "Inputs", "Median", "Mean", "SD", "Least", "Greatest"]
        if len(group.rows) > 1:
            caption = "Each input counts once, even if several are of one cell."
            page.table(f"Pooled results of the {group.watch} watch", caption, header, cells)
        _list_inputs(page, batch.out, group)
    with plots.styled():
        for group in groups:
            descriptor_of(group.watch).load("section").write_pooled(page, group.results)
    page.save(batch.out / INDEX)


def _list_inputs(page: Page, out: Path, group: WatchGroup) -> None:
    names = result_columns(group.rows)[:_MOST_COLUMNS]
    cells: list[list[str | Link]] = []
    for row in group.rows:
        folder = str(row["folder"])
        link = Link(folder, f"{quote(os.fsencode(folder))}/{REPORT}")
        name = link if (out / folder / REPORT).exists() else folder
        cells.append([name, *(_cell(row.get(key)) for key in names)])
    page.table(f"Reports of the {group.watch} watch", "", ["Input", *map(_heading, names)], cells)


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
