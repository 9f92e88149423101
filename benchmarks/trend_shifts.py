"""The trend watch's `shift` on real anaesthesia, beside its `warning` and a simple baseline.

A hit is an alert in the ten minutes before emergence. A false alert comes between ten minutes
after induction and then. Where settings are chosen, each operation is left out of its own choice.
"""

import csv
import itertools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from skill import RECORDINGS

import monitor
from dsp.trend.artefacts import EpochArtefacts
from dsp.trend.shift import ShiftAlarm
from monitor.engine import Engine
from monitor.settings import load_settings
from monitor.watches.trend.epochs import EpochStage
from monitor.watches.trend.settings import TrendSettings

STATES, RATE_HZ = RECORDINGS / "states", 125
MARGINS_DB, TAILS, NEWEST = (2.0, 2.5, 3.0, 3.5, 4.0), (0.0, 0.05, 0.1), (0.0, 0.15, 0.25)
BASELINE_DB = (2.0, 2.5, 3.0, 3.5, 4.0)
MOST_FALSE_PER_HOUR = 0.75  # in choosing, which leaves room below one an hour
BEFORE_S, AROUND_INDUCTION_S, LOSS_OF_RESPONSE_S = 600, 300, 300

Alerts = list[np.ndarray]  # the times, for each operation


@dataclass(frozen=True)
class Operation:
    path: Path
    induction_s: float
    emergence_s: float

    @property
    def maintenance_h(self) -> float:
        return (self.emergence_s - self.induction_s - 2 * BEFORE_S) / 3600

    def lead_s(self, alerts_s: np.ndarray) -> float:
        leads_s = self.emergence_s - alerts_s
        return max(leads_s[(leads_s >= 0) & (leads_s <= BEFORE_S)], default=np.nan)

    def false_alerts(self, alerts_s: np.ndarray) -> int:
        start_s, stop_s = self.induction_s + BEFORE_S, self.emergence_s - BEFORE_S
        return int(((start_s < alerts_s) & (alerts_s < stop_s)).sum())


def band_powers(operation: Operation) -> pd.DataFrame:
    """By the time of each epoch. `clean_slow` is NaN in an artefact."""
    engine = Engine.open(str(operation.path), load_settings(rate_hz=RATE_HZ, units="uV"))
    stage, artefacts = EpochStage(engine.info, TrendSettings(), [0]), EpochArtefacts(1)
    rows = {}
    for block in engine.blocks():
        epochs, bands = stage.process(block.start, engine.watch.stage.process(block))
        for time_s, one in zip(epochs.time_s if epochs else [], bands, strict=True):
            clean_slow = np.nan if artefacts.update(one)[0] else one.slow[0]
            rows[time_s] = one.slow[0], clean_slow, one.fast[0]
    engine.close()
    return pd.DataFrame.from_dict(rows, "index", columns=["slow", "clean_slow", "fast"])


def shifts(powers: pd.DataFrame, margin_db: float, tail: float, newest: float) -> Alerts:
    """The operations run side by side, as the channels of one alarm."""
    alarm = ShiftAlarm(powers["fast"].shape[1], margin_db, tail, newest)
    epochs = zip(powers["clean_slow"].to_numpy(), powers["fast"].to_numpy(), strict=True)
    evidence = np.array([alarm.update(*epoch).evidence for epoch in epochs])
    return [powers.index.to_numpy()[np.abs(column) > 1] for column in evidence.T]


def baseline(powers: pd.DataFrame, level_db: float, both_ways: bool) -> Alerts:
    """Slow power over a minute falls below that of 20 minutes. It rearms at half of the level."""
    slow = powers["slow"]
    fall_db = slow.rolling(533, min_periods=27).median() - slow.rolling(27, min_periods=14).median()
    size_db = fall_db.abs() if both_ways else fall_db
    on = (size_db > level_db).astype(int).where((size_db > level_db) | (size_db < level_db / 2))
    return [powers.index.to_numpy()[rise > 0] for rise in on.ffill().fillna(0).diff().to_numpy().T]


def score(pairs: list[tuple[Operation, np.ndarray]]) -> tuple[int, float]:
    """Hits, and false alerts an hour."""
    hits = sum(np.isfinite(operation.lead_s(alerts_s)) for operation, alerts_s in pairs)
    false = sum(operation.false_alerts(alerts_s) for operation, alerts_s in pairs)
    return hits, false / sum(operation.maintenance_h for operation, _ in pairs)


def left_out(operations: list[Operation], candidates: list[Alerts]) -> Alerts:
    """Each operation's alerts, under the settings that did best on the others."""

    def merit(alerts: Alerts, skipped: int) -> tuple[float, int, float]:
        pairs = [
            pair for k, pair in enumerate(zip(operations, alerts, strict=True)) if k != skipped
        ]
        hits, per_hour = score(pairs)
        return -max(per_hour, MOST_FALSE_PER_HOUR), hits, -per_hour

    return [max(candidates, key=lambda alerts: merit(alerts, k))[k] for k in range(len(operations))]


def print_row(name: str, operations: list[Operation], alerts: Alerts) -> None:
    pairs = list(zip(operations, alerts, strict=True))
    hits, per_hour = score(pairs)
    lead_s = np.nanmedian([operation.lead_s(alerts_s) for operation, alerts_s in pairs])
    induced = sum(
        (np.abs(at_s - one.induction_s) < AROUND_INDUCTION_S).any() for one, at_s in pairs
    )
    print(f"| {name} | {hits} | {per_hour:.2f} | {lead_s:.0f} s | {induced} |", flush=True)


def times_s(results: monitor.Results, kind: str, sign: int = 0) -> np.ndarray:
    return np.array([e.known_s for e in results.events if e.kind == kind and sign * e.value >= 0])


def main() -> None:
    with (STATES / "surgery/transitions.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    operations = [
        Operation(STATES / f"surgery/case{case}.mat", float(induction_s), float(emergence_s))
        for case, induction_s, emergence_s in rows
    ]
    hours = sum(operation.maintenance_h for operation in operations)
    print(f"{len(operations)} operations, with {hours:.1f} h of maintenance\n")
    print("| Alert | Emergences | False an hour | Median lead | Inductions |\n" + "|---" * 5 + "|")
    runs = [monitor.analyze(one.path, rate_hz=RATE_HZ, units="uV") for one in operations]
    for name, sign in (("shift", 0), ("shift to faster", 1), ("shift to slower", -1)):
        print_row(f"{name}, defaults", operations, [times_s(run, "shift", sign) for run in runs])
    print_row("warning", operations, [times_s(run, "warning") for run in runs])

    powers = pd.concat(map(band_powers, operations), axis=1, keys=range(len(operations)))
    powers = powers.swaplevel(axis=1).sort_index()
    grid = {one: shifts(powers, *one) for one in itertools.product(MARGINS_DB, TAILS, NEWEST)}
    print_row("shift, left out", operations, left_out(operations, list(grid.values())))
    margins = [grid[margin_db, 0.05, 0.15] for margin_db in MARGINS_DB]
    print_row("shift, only its margin left out", operations, left_out(operations, margins))
    for name, both_ways in (("slow power falls", False), ("slow power moves", True)):
        candidates = [baseline(powers, level_db, both_ways) for level_db in BASELINE_DB]
        print_row(f"{name}, left out", operations, left_out(operations, candidates))
    for margin_db, alerts in zip(MARGINS_DB, margins, strict=True):
        print_row(f"shift_db = {margin_db}", operations, alerts)

    for name, rate_hz in (("propofol_induction", None), ("enflurane_steady", 2000)):
        run = monitor.analyze(STATES / f"{name}.mat", rate_hz=rate_hz)
        found = [(e.kind, round(e.time_s)) for e in run.events if e.kind in ("shift", "warning")]
        print(f"\n{name}: {found}", *run.result.sentences(), sep="\n  ")
    print(f"\nIn the first, response is lost at {LOSS_OF_RESPONSE_S} s.")


if __name__ == "__main__":
    main()
