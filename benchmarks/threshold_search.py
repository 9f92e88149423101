"""How often the search stops short of a spike, and how well it then knows the threshold.

Every cell is simulated, and goes through the whole engine. Give a number of cells for each family
to run fewer or more than 25.
"""

import math
import sys
from collections import deque
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
from other_cells import other_cell

from drivers.simulated import SimulatedRig
from dsp.threshold.evidence import Estimate, Interval
from dsp.threshold.margin import Margin
from dsp.threshold.pace import NextMove
from dsp.threshold.wave import fit_electrode
from monitor.engine import Engine
from monitor.loop.drive.driven import DrivenSource
from monitor.loop.records import SearchSummary
from monitor.settings import load_settings
from simulators.cells.families import FAMILIES, any_threshold_mv, draw_cell

FIRST_SEED = 3000  # the search was tuned on seeds below 1000
FOR_BASELINES = 10  # cells of each family
FIRING = FAMILIES[:-1]


class GainRule:
    """The baseline: rise by 1 mV a second, until the gain over a second is up by a quarter."""

    rate = (math.nan, math.nan)

    def __init__(self, *_prior):
        self._at_rest, self._rates, self._electrode = [], deque(maxlen=5), None

    def take(self, stretch):
        if not self._electrode:
            self._at_rest.append(stretch)
            self._electrode = len(self._at_rest) >= 10 and fit_electrode(self._at_rest)
            return NextMove(probe_pa=stretch.probe_pa * min(3, 1.5 / stretch.answer_mv))
        at_rest = self._electrode.rate_per_s
        self._rates.append(self._electrode.recovery(stretch).rate_per_s)
        done = len(self._rates) == 5 and at_rest / np.mean(self._rates) > 1.25
        estimate = Estimate(Interval(stretch.current_pa + stretch.probe_pa / 2))
        rise_pa = 0.3 * at_rest * self._electrode.capacitance_nf
        return NextMove("forecast", estimate, rise_pa, stretch.probe_pa, done)

    def fired(self):
        return Estimate()


class WithoutSlowing(Margin):
    """Knows the prior, the cell at rest and how far it has come, but no later recovery rate."""

    def probed(self, voltage_mv, rate, *more):
        super().probed(voltage_mv, (rate[0], 1e9), *more)


METHODS = {
    "The search": nullcontext,
    "Without the slowing": lambda: patch("dsp.threshold.climb.Margin", WithoutSlowing),
    "Until the gain is up by a quarter": lambda: patch(
        "monitor.watches.threshold.search.Pace", GainRule
    ),
}


def drawn(family: str, seed: int):
    return (
        other_cell(seed) if family == "other" else draw_cell(family, seed, any_threshold_mv(seed))
    )


def searched(cell, **protocol) -> tuple[SearchSummary, bool]:
    """The search's own summary, and whether the voltage shows a spike."""
    protocol = {"shape": "search", "limit_pa": 2000.0, "rest_s": 0.5, **protocol}
    rig, settings = SimulatedRig("cell", cell), load_settings(protocol=protocol)
    engine = Engine(DrivenSource(rig, rig, settings, 0), settings)
    highest_mv = max(block.samples[:, 0].max() for block, _ in engine.steps())
    return engine.summary().stimulation.search, highest_mv > -10


def scores(family: str, cells: int) -> np.ndarray:
    """For each cell: whether it fired, the error, whether the interval held, and the duration."""
    rows = []
    for seed in range(FIRST_SEED, FIRST_SEED + cells):
        found, fired = searched(cell := drawn(family, seed))
        true_pa = cell.truth.threshold_pa
        error = np.nan_to_num(abs(found.threshold_pa / true_pa - 1), nan=math.inf)
        held = found.threshold_lo_pa <= true_pa <= found.threshold_hi_pa
        held = math.nan if math.isnan(found.threshold_lo_pa) else held
        rows.append((fired, error, held, found.duration_s))
    return np.array(rows, float)


def print_row(method: str, cells: str, rows: np.ndarray) -> None:
    """All but the share without a spike are of the cells that did not fire."""
    _, error, held, seconds = rows[rows[:, 0] == 0].T
    covered = "" if np.isnan(held).all() else f"{np.nanmean(held):.0%}"
    print(
        f"| {method} | {len(rows)} {cells} | {len(error) / len(rows):.0%} | {np.median(error):.1%} "
        f"| {np.quantile(error, 0.9, method='nearest'):.0%} | {covered} "
        f"| {np.median(seconds):.0f}, {seconds.max():.0f} |",
        flush=True,
    )


def main(cells: int) -> None:
    print("| Method | Cells | No spike | Median error | 90th percentile | Covered | Seconds |")
    for method, in_place in METHODS.items():
        with in_place():
            own = in_place is nullcontext
            found = {family: scores(family, cells if own else FOR_BASELINES) for family in FIRING}
            for family in FIRING if own else ():
                print_row(method, family, found[family])
            print_row(method, "of the four families", np.vstack(list(found.values())))
            if own:
                print_row(method, "other models", scores("other", 2 * cells))
    seeds = range(FIRST_SEED, FIRST_SEED + cells)
    passive = [searched(drawn("passive", seed))[0] for seed in seeds]
    print(
        f"{sum(found.outcome == 'no_approach' for found in passive)} of {cells} passive cells end "
        f"in no_approach, within {max(found.duration_s for found in passive):.0f} s."
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 25)
