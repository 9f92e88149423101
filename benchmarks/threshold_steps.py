"""Skill of the rheobase forecast on the real families of steps. Takes about five minutes.

Each cell's sweeps are replayed end to end. After every silent depolarising step from the second,
the forecast in force is compared with the middle of the cell's bracket. No cell is scored by a
model that has seen it. With --fit, it prints the default model instead, fitted to every lab.
"""

import sys
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from skill import RECORDINGS, in_parallel, latest
from step_families import listed_cells, sweeps_of

import monitor
from dsp.steps import rheobase
from dsp.steps.rheobase import RheobaseModel
from dsp.steps.signs import SLOWING_SIGNS, Signs
from monitor.watches.threshold.learning import examples_of, learnt_from
from monitor.watches.threshold.records import TrialResult
from simulators.cells.families import FAMILIES, any_threshold_mv, draw_cell

Cell = tuple[dict[str, Any], list[TrialResult]]

PROPORTIONAL = RheobaseModel((0.0, -1.0, *[0.0] * 7), 0.15)  # every cell fires 20 mV above rest
FREEDOM = dict(zip(Signs._fields, (0.3, 0.3, 0.3, 0.1, 0.2, 0.1, 0.3, 0.1), strict=True))
JUNCTION_MV, JUNCTION_SHARE = 14.0, 0.07  # this share of each cell is fitted as if so far off
CELLS_WORTH, LAB_POWER = 60, 0.75  # a lab of n cells weighs n^0.25, and all together as 60 cells
NEW_LAB = 1.06  # a lab that was not fitted scatters so much more


def usual_model(cells: Sequence[Cell], without: Sequence[str] = ()) -> RheobaseModel:
    useful = [(cell["lab"], found) for cell, trials in cells if (found := examples_of(trials))]
    sizes = Counter(lab for lab, _ in useful)
    shifts = ((0.0, 1 - 2 * JUNCTION_SHARE), *((s * JUNCTION_MV, JUNCTION_SHARE) for s in (-1, 1)))
    examples = [
        example._replace(
            signs=example.signs._replace(peak=example.signs.peak + shift_mv / 10),
            weight=example.weight * share / sizes[lab] ** LAB_POWER,
        )
        for lab, found in useful
        for example in found
        for shift_mv, share in shifts
    ]
    total = sum(example.weight for example in examples)
    examples = [e._replace(weight=e.weight * CELLS_WORTH / total) for e in examples]
    freedom = [1e-9 if name in without else size for name, size in FREEDOM.items()]
    model = rheobase.fit(examples, PROPORTIONAL, np.array([3.0, *freedom, 1.0]))
    return RheobaseModel(model.weights, NEW_LAB * model.scale)


def as_cells(model: RheobaseModel) -> dict[str, Any]:
    return learnt_from([], model).model_dump()


def replay(cell: dict[str, Any], cells: Any = None, shift_mv: float = 0.0) -> monitor.Results:
    sweeps, rate_hz = sweeps_of(RECORDINGS, cell)
    return monitor.analyze(
        sweeps.reshape(-1, 2) + np.array([shift_mv, 0.0]), rate_hz=rate_hz, units="mV,pA",
        spike_level_mv=-20 + shift_mv, threshold={"cells": cells},
    )  # fmt: skip


def trials_of(cell: dict[str, Any]) -> list[TrialResult]:
    return replay(cell).result.trials


def scored_sweeps(cell: dict[str, Any]) -> list[tuple[float, float]]:
    """The end and the step of each sweep that is scored."""
    sweeps, rate_hz = sweeps_of(RECORDINGS, cell)
    steps = [((k + 1) * len(s) / rate_hz, s[:, 1].max()) for k, s in enumerate(sweeps)]
    return [step for step in steps if 2 < step[1] < cell["firing_pa"] - 0.5][1:]


def score(cell: dict[str, Any], mid: float, low: float, high: float) -> tuple[Any, ...]:
    truth = (cell["silent_pa"] + cell["firing_pa"]) / 2
    if np.isnan(mid):
        return cell["lab"], np.inf, False, np.inf
    overlaps = low <= cell["firing_pa"] and high >= cell["silent_pa"]
    return cell["lab"], abs(mid / truth - 1), overlaps, (high - low) / truth


def scores_of(cell: dict[str, Any], cells: Any, shift_mv: float) -> list[tuple[Any, ...]]:
    forecasts = replay(cell, cells, shift_mv).forecasts
    rows = [latest(forecasts, end_s) for end_s, _ in scored_sweeps(cell)]
    return [score(cell, r.current_pa, r.current_lo_pa, r.current_hi_pa) for r in rows]


def baseline(cells: Sequence[Cell], by_depolarisation: bool) -> list[tuple[Any, ...]]:
    """The present step times a fixed multiple, or scaled up to a fixed depolarisation."""
    rows = []
    for cell, trials in cells:
        for e in examples_of(trials)[1:]:
            way = e.signs.depolarisation_mv if by_depolarisation else 1.0
            rows.append((cell, e, way, way * (e.silent + e.firing) / 2))
    scores = []
    for cell, e, way, _ in rows:
        others = [target for other, *_, target in rows if other["lab"] != cell["lab"]]
        ratios = np.maximum(1.0, np.quantile(others, [0.5, 0.05, 0.95]) / way)
        scores.append(score(cell, *(ratios * cell["silent_pa"] / e.silent)))
    return scores


def print_row(name: str, scores: Sequence[tuple[Any, ...]], labs: Sequence[str]) -> None:
    table = pd.DataFrame(scores, columns=["lab", "error", "overlaps", "width"])
    errors = table.groupby("lab")["error"].median()
    cells = [f"{errors[labs].mean():.1%}", ", ".join(f"{errors[lab]:.0%}" for lab in labs)]
    cells += [f"{errors.mean():.1%}", f"{table.overlaps.mean():.0%}", f"{table.width.median():.0%}"]
    print(f"| {name} | {len(table)} | " + " | ".join(cells) + " |", flush=True)


def simulated_scores(family: str, seed: int) -> list[tuple[Any, ...]]:
    """Steps of 0.5 s, of which three to nine lead to the threshold."""
    cell, time_s = draw_cell(family, seed, any_threshold_mv(seed)), np.arange(140_000) / 1e4
    rise_pa = cell.truth.threshold_pa / np.random.default_rng(seed).uniform(3, 9)
    current_pa = rise_pa * (time_s // 1 - 1) * (abs(time_s % 1 - 0.45) < 0.25)
    samples = np.column_stack([cell.run(current_pa), current_pa])
    silent = int(np.argmax(samples[:, 0] > -20)) // 10_000 - 2
    bracket = {"lab": family, "silent_pa": silent * rise_pa, "firing_pa": (silent + 1) * rise_pa}
    forecasts = monitor.analyze(samples, rate_hz=1e4, units="mV,pA").forecasts
    rows = [latest(forecasts, step + 2.0) for step in range(2, silent + 1)]
    return [score(bracket, r.current_pa, r.current_lo_pa, r.current_hi_pa) for r in rows]


def print_measures(cells: Sequence[Cell]) -> None:
    right, off_mv = 0, []
    for cell, trials in cells:
        if len(trials) == 1:
            found, listed = (
                (trials[0].silent_pa, trials[0].firing_pa),
                (cell["silent_pa"], cell["firing_pa"]),
            )
            right += np.allclose(found, listed, atol=0.5, equal_nan=True)
            off_mv.append(abs(trials[0].ap_threshold_mv - cell["ap_threshold_mv"]))
    warned = [
        t.warning_s < t.spike_s
        for cell, trials in cells
        for t in trials
        if cell["silent_steps"] >= 3
    ]
    print(f"A warning came first in {sum(warned)} of the {len(warned)} with three silent steps.")
    print(f"The bracket is right in {right} of {len(cells)} cells.")
    print(f"The spike threshold is within 1 mV in {np.sum(np.array(off_mv) < 1)}.\n")


def main() -> None:
    listed = listed_cells(RECORDINGS)
    cells = list(zip(listed, in_parallel(trials_of, [(cell,) for cell in listed]), strict=True))
    if "--fit" in sys.argv:
        model = usual_model(cells)
        print(np.round(model.weights, 3).tolist(), round(model.scale, 3))
        return
    print_measures(cells)
    scored = [pair for pair in cells if pair[0]["silent_steps"] >= 3]
    sizes = Counter(cell["lab"] for cell, _ in scored)
    labs = [lab for lab, size in sizes.items() if size >= 4]

    def left_out(without: Sequence[str] = ()) -> dict[str, RheobaseModel]:
        return {
            lab: usual_model([c for c in cells if c[0]["lab"] != lab], without) for lab in sizes
        }

    def run(name: str, jobs: list[tuple[Any, ...]]) -> None:
        print_row(name, [one for found in in_parallel(scores_of, jobs) for one in found], labs)

    def jobs_for(models: dict[str, RheobaseModel], shift_mv: float = 0.0) -> list[tuple[Any, ...]]:
        return [(cell, as_cells(models[cell["lab"]]), shift_mv) for cell, _ in scored]

    print(f"| | Forecasts | Error | By lab ({', '.join(labs)}) | All labs | Overlap | Width |")
    print("|---" * 7 + "|")
    models = left_out()
    run("Default, each lab left out", jobs_for(models))
    run("Without the measures of slowing", jobs_for(left_out(SLOWING_SIGNS)))
    for shift_mv in (JUNCTION_MV, -JUNCTION_MV):
        run(f"With {shift_mv:+g} mV added", jobs_for(models, shift_mv))
    print_row("A fixed depolarisation", baseline(scored, True), labs)
    print_row("A fixed multiple of the step", baseline(scored, False), labs)
    halves = []
    for lab in labs:
        own = [pair for pair in cells if pair[0]["lab"] == lab]
        for half in (0, 1):
            learnt = learnt_from([trials for _, trials in own[half::2]], models[lab]).model_dump()
            halves += [(c, learnt, 0.0) for c, _ in own[1 - half :: 2] if c["silent_steps"] >= 3]
    run("After `learn` on the other half of the lab", halves)
    found = in_parallel(simulated_scores, [(f, 2000 + k) for k, f in enumerate(FAMILIES[:4] * 15)])
    print_row("Simulated cells, by family", [s for cell in found for s in cell], list(FAMILIES[:4]))


if __name__ == "__main__":
    main()
