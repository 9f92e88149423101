"""Skill of the threshold forecast on simulated cells. Takes about ten minutes on two cores.

Seeds below 1000, and no cell of the conductance family, were used to choose its constants.
Give another first seed as the argument for other cells.
"""

import sys
from collections import Counter
from typing import Any

import numpy as np
from skill import STAGES, in_parallel, latest, print_table, score, time_score

import monitor
from monitor.settings import load_settings
from monitor.sources import open_source

FAMILIES = ("quadratic", "exponential", "adaptive", "conductance")
CELLS = 25  # of each family
ONE_TRIAL = {"trials": 1, "rest_s": 0.1}
PLAIN_RAMP = {**ONE_TRIAL, "shape": "ramp", "step_pa": 10, "step_s": 1, "probe_times_s": []}
METHODS = {
    "Straight line to -50 mV": {"method": "line", "line_target_mv": -50},
    "Paper, θ = 0.5, in current": {"method": "sqrt"},
    "Paper, θ = 1, in current": {"method": "linear"},
}


def watched(samples: np.ndarray, **options: Any) -> monitor.Results:
    return monitor.analyze(samples, rate_hz=1e4, units="mV,pA", watch="threshold", **options)


def one_cell(family: str, seed: int) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for protocol in (ONE_TRIAL, PLAIN_RAMP):
        source = open_source(f"sim:{family}", load_settings(seed=seed, protocol=protocol)).source
        samples = source.read(10**8).samples
        spike = int(np.argmax(samples[:, 0] > -20))
        times_s = [stage * spike / 1e4 for stage in STAGES]
        if protocol is PLAIN_RAMP:
            truth_pa, runs = samples[spike, 1], {"Default, 10 pA/s ramp without probes": {}}
            rows = watched(samples, current="none").forecasts
            found["The same from voltage alone (spike time)"] = [
                time_score(latest(rows, time_s), 0.0, spike / 1e4) for time_s in times_s
            ]
        else:  # the paper's measured threshold: the second before the spike, here without probes
            last_second = samples[spike - 10_000 : spike]
            truth_pa, runs = np.median(last_second[:, 1]), {"Default": {}, **METHODS}
        for name, threshold in runs.items():
            results = watched(samples, threshold=threshold)
            rows = [latest(results.forecasts, time_s) for time_s in times_s]
            found[name] = [
                score(r.current_pa, r.current_lo_pa, r.current_hi_pa, truth_pa) for r in rows
            ]
            if name == "Default":
                found[f"Default, {family}"] = found[name]
                truth_mv = last_second[:, 0].mean()
                warned = [e.time_s * 1e4 / spike for e in results.events if e.kind == "warning"]
                found["more"] = (
                    abs(rows[2].voltage_mv - truth_mv),
                    rows[2].voltage_lo_mv <= truth_mv <= rows[2].voltage_hi_mv,
                    warned[0] if warned else np.nan,
                )
    return found


def passive_cell(seed: int) -> str:
    results = monitor.analyze("sim:passive", seed=seed, protocol=ONE_TRIAL)
    return latest(results.forecasts, results.forecasts[-1].time_s - 0.15).status


def resting_cell(family: str, seed: int) -> int:
    protocol = {"step_pa": 0, "probe_pa": 50 * (seed % 2)}
    results = monitor.analyze(f"sim:{family}", seed=seed, protocol=protocol, duration_s=600)
    return sum(event.kind == "warning" for event in results.events)


def scaling(model: str, seed: int) -> tuple[str, float, float]:
    found = monitor.analyze(f"sim:{model}", seed=seed, protocol=ONE_TRIAL).summary["results"][
        "scaling"
    ]
    return found["verdict"], found["recovery"]["value"], found["variance"]["value"]


def main(first_seed: int) -> None:
    seeds = range(first_seed, first_seed + CELLS)
    cells = in_parallel(one_cell, [(family, seed) for family in FAMILIES for seed in seeds])
    names = sorted({name for cell in cells for name in cell} - {"more"})
    print_table(
        "Median error of the threshold current (coverage of the 90% interval, its median width)",
        {name: [cell[name] for cell in cells if name in cell] for name in names},
    )
    off_mv, covered, warned = np.array([cell["more"] for cell in cells]).T
    print(
        f"\nVoltage at 80%: median error {np.median(off_mv):.1f} mV, coverage {covered.mean():.0%}"
    )
    print(
        f"Warned before the spike: {np.isfinite(warned).mean():.0%}, first at (10th, 50th, 90th "
        f"percentile) {np.round(100 * np.nanpercentile(warned, [10, 50, 90]))}% of the way"
    )
    print(
        "Passive cells at -30 mV:",
        dict(Counter(in_parallel(passive_cell, [(s,) for s in seeds[:20]]))),
    )
    warnings = in_parallel(
        resting_cell, [(family, seed) for family in FAMILIES for seed in seeds[:2]]
    )
    print(f"Warnings from {len(warnings)} cells at rest for ten minutes: {sum(warnings)}")

    print("\n| Model | Seeds | Recovery exponent | Variance exponent | Verdicts |")
    print("|---" * 5 + "|")
    for model, count in (("saddle-node", 100), ("hopf", 100), ("wilson1", 10), ("wilson2", 10)):
        found = in_parallel(scaling, [(model, first_seed + k) for k in range(count)])
        exponents = np.array([row[1:] for row in found], float).T
        cells = [f"{values.mean():+.2f} ± {values.std():.2f}" for values in exponents]
        verdicts = ", ".join(
            f"{n} {name}" for name, n in Counter(r[0] for r in found).most_common()
        )
        print(f"| {model} | {count} | {cells[0]} | {cells[1]} | {verdicts} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
