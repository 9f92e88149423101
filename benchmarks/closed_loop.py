"""How well triggers and the hold do their jobs, on simulated networks and cells."""

import sys
from typing import NamedTuple

import numpy as np

import monitor
from drivers.simulated import SimulatedRig
from monitor.engine import Engine
from monitor.loop.driven import DrivenSource
from monitor.settings import load_settings
from simulators.cells.drifting import Drifting, drifting_cell
from simulators.cells.families import draw_cell

BEFORE_S, HOLD_S = 0.25, 300.0
FIRST_SEED = 100  # the rule and the hold were set up on seeds below 10
FORECAST_RULE = {"on": "p_up", "above": 0.5, "hysteresis": 0.2, "refractory_s": 0.5}


class Landings(NamedTuple):
    forecast_hits: int
    forecast_trials: int
    open_hits: int
    open_trials: int


def _sham_hits(seed: int, duration_s: float, rule: dict) -> tuple[int, int, int]:
    """Half of the stimuli are real. A sham shows the Up state that would have come."""
    results = monitor.analyze(
        "sim:network", seed=seed, duration_s=duration_s, arm=True, triggers=[{**rule, "sham": 0.5}]
    )
    shams_s = np.array([d.time_s for d in results.decisions if d.outcome == "sham"])
    onsets_s = np.array([*results.summary["truth"]["up_s"], np.inf])
    hits = onsets_s[np.searchsorted(onsets_s, shams_s)] - shams_s <= BEFORE_S
    return int(hits.sum()), len(shams_s), len(shams_s) + results.summary["stimulation"]["fired"]


def forecast_against_open_loop(seed: int, duration_s: float) -> Landings:
    hits, trials, given = _sham_hits(seed, duration_s, FORECAST_RULE)
    open_loop = {"on": "random", "rate_hz": given / duration_s, "refractory_s": 0.5}
    return Landings(hits, trials, *_sham_hits(seed, duration_s, open_loop)[:2])


def held(family: str, seed: int) -> tuple[np.ndarray, int, float]:
    """The current between probes as a share of the true threshold, over five minutes from the end
    of the ramp; all spikes; and the threshold's own swing."""
    cell = drifting_cell(seed) if family == "drifting" else Drifting(draw_cell(family, seed), seed)
    rig, settings = SimulatedRig(family, cell), load_settings(arm=True, hold={"margin": 0.1})
    engine = Engine(DrivenSource(rig, rig, settings, 0), settings)
    rows, spikes = [], 0
    while not rows or rows[-1][0] < rows[0][0] + HOLD_S:
        block = engine.loop.receive(engine.read(engine.block))
        update, state = engine.process(block), engine.loop.driven.hold_summary()
        spikes += sum(event.kind == "spike" for event in update.events)
        if state["ended"] or update.time_s > state["reached_s"]:
            rows.append((update.time_s, block.samples[:, 1].max()))
    time_s, current_pa = np.array(rows).T
    threshold_pa = cell.truth.threshold_at(time_s)
    return current_pa / threshold_pa, spikes, np.ptp(threshold_pa) / threshold_pa.max()


def network() -> None:
    total = Landings(
        *np.sum([forecast_against_open_loop(FIRST_SEED + k, 300) for k in range(5)], 0)
    )
    ours, theirs = total.forecast_hits / total.forecast_trials, total.open_hits / total.open_trials
    print(f"Shams in the {BEFORE_S} s before an Up state, five networks of 300 s")
    print(f"  on the forecast: {ours:.0%} of {total.forecast_trials}")
    print(f"  open loop:       {theirs:.0%} of {total.open_trials}; ratio {ours / theirs:.1f}")


def hold() -> None:
    print("The hold: share of the threshold current, time within 80% to 100%, and spikes")
    families = {"drifting": 8, "quadratic": 2, "exponential": 2, "adaptive": 2, "conductance": 2}
    for family, cells in families.items():
        for seed in range(FIRST_SEED, FIRST_SEED + cells):
            share, spikes, _ = held(family, seed)
            inside = np.mean((share >= 0.8) & (share <= 1))
            print(f"  {family:12}{share.min():.2f} to {share.max():.2f}  {inside:4.0%}  {spikes}")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["network", "hold"]:
        {"network": network, "hold": hold}[name]()
