"""Skill of the threshold forecast on simulated cells. Takes about ten minutes on two cores.

Seeds below 1000 were used to choose its constants. Give another first seed for other cells.
"""

import sys
from collections import Counter
from typing import Any
from unittest import mock

import numpy as np
from skill import STAGES, in_parallel, latest, print_table, score, time_score, without_slowing

import monitor
from dsp.threshold import combined, simple
from dsp.threshold.evidence import Evidence
from monitor.loop.drive.protocol import waveform
from monitor.settings.rig import ProtocolSettings
from monitor.watches.threshold.methods import METHODS
from simulators.cells.families import any_threshold_mv, draw_cell

FAMILIES = ("quadratic", "exponential", "adaptive", "conductance")
CELLS, RATE_HZ = 40, 10_000  # of each family
PROTOCOLS = {
    "The paper's protocol": ProtocolSettings(),
    "A ramp of 10 pA/s without probes": ProtocolSettings(
        shape="ramp", step_pa=10, step_s=1, probe_times_s=()
    ),
}
OTHERS = {  # each is given the evidence that the default had
    "Without the measures of slowing": lambda e: combined.forecast(without_slowing(e)),
    "Straight line to -48 mV, these cells' mean": lambda e: simple.straight_line(e, -48.0),
    "The paper's square-root law, in current": lambda e: simple.power_law(e.probes, 0.5),
}


def driven(family: str, seed: int, protocol: ProtocolSettings) -> np.ndarray:
    """Voltage and current, until just after the first spike."""
    cell, parts = draw_cell(family, seed, any_threshold_mv(seed)), []
    while not parts or parts[-1][:, 0].max() < -20:
        current_pa = waveform(protocol, RATE_HZ, len(parts) * RATE_HZ, (len(parts) + 1) * RATE_HZ)
        parts.append(np.column_stack([cell.run(current_pa), current_pa]))
    return np.concatenate(parts)


def watched(samples: np.ndarray, **options: Any) -> tuple[monitor.Results, list[Evidence]]:
    spy = mock.Mock(wraps=METHODS["combined"])
    with mock.patch.dict(METHODS, combined=spy):
        found = monitor.analyze(
            samples, rate_hz=RATE_HZ, units="mV,pA", watch="threshold", **options
        )
    return found, [call.args[0] for call in spy.call_args_list]


def one_cell(family: str, seed: int, title: str) -> dict[str, Any]:
    protocol = PROTOCOLS[title]
    samples = driven(family, seed, protocol)
    spike = int(np.argmax(samples[:, 0] > -20))
    times_s, last_second = STAGES * spike / RATE_HZ, samples[max(0, spike - RATE_HZ) : spike]
    truth_pa = samples[spike, 1] if protocol.shape == "ramp" else np.median(last_second[-500:, 1])
    results, evidence = watched(samples)
    rows = [latest(results.forecasts, time_s) for time_s in times_s]
    default = [score(r.current_pa, r.current_lo_pa, r.current_hi_pa, truth_pa) for r in rows]
    third = ("-60 to -52", "-52 to -44", "-44 to -36")[int((any_threshold_mv(seed) + 60) / 8)]
    found: dict[str, Any] = dict.fromkeys(
        ("Default", f"Default, {family} cells", f"Default, thresholds {third} mV"), default
    )
    known = [([None] + [e for e in evidence if e.now_s <= time_s])[-1] for time_s in times_s]
    for name, method in OTHERS.items():
        found[name] = [score(*(method(e).drive if e else [np.nan] * 3), truth_pa) for e in known]
    if protocol.shape == "ramp":
        rows = watched(samples, current="none")[0].forecasts
        found["Voltage alone (spike time)"] = [
            time_score(latest(rows, time_s), 0.0, spike / RATE_HZ) for time_s in times_s
        ]
        del found["The paper's square-root law, in current"]
    warned = [e.time_s * RATE_HZ / spike for e in results.events if e.kind == "warning"]
    return found | {"warned": warned[0] if warned and warned[0] < 1 else np.nan}


def passive_cell(seed: int) -> str:
    results = monitor.analyze("sim:passive", seed=seed, protocol={"trials": 1, "rest_s": 0.1})
    return latest(results.forecasts, results.forecasts[-1].time_s - 0.15).status


def resting_cell(family: str, seed: int) -> int:
    protocol = {"step_pa": 0, "probe_pa": 50 * (seed % 2)}
    results = monitor.analyze(f"sim:{family}", seed=seed, protocol=protocol, duration_s=600)
    return sum(event.kind == "warning" for event in results.events)


def main(first_seed: int) -> None:
    # Each cell has a seed of its own, so that the families do not share their thresholds.
    cells = [(family, first_seed + k) for k, family in enumerate(FAMILIES * CELLS)]
    for title in PROTOCOLS:
        found = in_parallel(one_cell, [(*cell, title) for cell in cells])
        names = sorted({name for cell in found for name in cell} - {"warned"})
        print_table(title, {name: [cell[name] for cell in found if name in cell] for name in names})
        warned = np.array([cell["warned"] for cell in found])
        print(
            f"\nWarned before the spike: {np.isfinite(warned).mean():.0%}, first at (10th, 50th, "
            f"90th percentile) {np.round(100 * np.nanpercentile(warned, [10, 50, 90]))}% of the way"
        )
    statuses = in_parallel(passive_cell, [(first_seed + k,) for k in range(20)])
    print("\nPassive cells at -30 mV:", dict(Counter(statuses)))
    warnings = in_parallel(resting_cell, [(f, first_seed + k) for f in FAMILIES for k in range(2)])
    print(f"Warnings from {len(warnings)} cells at rest for ten minutes: {sum(warnings)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
