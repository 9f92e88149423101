"""How flat the indicators of a passive cell stay through a protocol, on simulated cells.

Each cell is run twice with the same noise: at rest, and under the protocol.
"""

import argparse

import numpy as np

import monitor
from dsp.compiled import Floats
from monitor.records import Indicators
from simulators.cells.families import draw_cell
from simulators.cells.integrate_and_fire import PASSIVE, IntegrateAndFire, IntegratorParameters
from simulators.cells.nuisances import Nuisances, PatchedCell

RATE_HZ = 10_000
TIME_S = np.arange(20 * RATE_HZ) / RATE_HZ
_IN_STEP_S = TIME_S % 4.01
_PROBES_PA = 50.0 * ((abs(_IN_STEP_S - 1.8025) < 0.0025) | (abs(_IN_STEP_S - 3.8075) < 0.0025))
PROTOCOLS = {
    "3 pA every 4 s, with probes": 3 * (TIME_S // 4.01) + _PROBES_PA,
    "10 pA every second": 10 * ((TIME_S + 0.033) // 1),
    "25 pA every 2 s": 25 * ((TIME_S + 0.071) // 2),
    "0.5 s steps to 200 pA, 2 s apart": 20 * (TIME_S // 2 + 1) * (abs(TIME_S % 2 - 1.262) < 0.25),
}


def passive_cell(seed: int, slow: bool) -> PatchedCell:
    if not slow:
        return draw_cell("passive", seed)
    parameters = IntegratorParameters(PASSIVE, tau_ms=50.0)
    return PatchedCell(IntegrateAndFire(parameters), parameters.leak_ns, Nuisances(), seed)


def indicators(voltage_mv: Floats, current_pa: Floats) -> Indicators:
    samples = np.column_stack([voltage_mv, current_pa])
    found = monitor.analyze(samples, watch="trend", rate_hz=RATE_HZ, units="mV,pA", channels=0)
    return found.indicators


def compared(current_pa: Floats, seeds: range, slow: bool, noise_pa: float) -> Floats:
    """For each cell: the median, 95th percentile and maximum of the variance over those at rest;
    the same of the autocorrelation less those at rest; and the share of rows that are known."""
    rows = []
    for seed in seeds:
        noise = noise_pa * np.random.default_rng(seed).standard_normal(len(current_pa))
        rest, driven = (
            indicators(passive_cell(seed, slow).run(pa), pa + noise)
            for pa in (0 * current_pa, current_pa)
        )
        variance, at_rest, correlation, correlation_at_rest = (
            np.nanpercentile(values, [50, 95, 100])
            for values in (
                driven.variance,
                rest.variance,
                driven.autocorrelation,
                rest.autocorrelation,
            )
        )
        known = np.isfinite(driven.variance).mean()
        rows.append([*variance / at_rest, *correlation - correlation_at_rest, known])
    return np.array(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=2000)
    parser.add_argument("--cells", type=int, default=10)
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.cells)
    print("The median, 95th percentile and maximum over rows: median of the cells (worst cell).")
    print("| Protocol | Membrane | Noise | Variance over rest | Autocorrelation less rest | Rows |")
    for name, current_pa in PROTOCOLS.items():
        for slow, noise_pa in ((False, 0.0), (False, 10.0), (True, 0.0), (True, 10.0)):
            table = compared(current_pa, seeds, slow, noise_pa)
            cells = [f"{np.median(column):.2f} ({column.max():.2f})" for column in table.T]
            print(
                f"| {name} | {'50' if slow else '15 to 30'} ms | {noise_pa:g} pA "
                f"| {', '.join(cells[:3])} | {', '.join(cells[3:6])} | {table[:, 6].mean():.0%} |"
            )


if __name__ == "__main__":
    main()
