"""The verdict on slowing, from single trials of simulated and real cells. Takes ten minutes.

Seeds below 1000 were used to choose its constants. The arguments are the first seed, and the
number of cells in each row.
"""

import csv
import sys
from collections import Counter
from collections.abc import Callable

import numpy as np
from skill import RECORDINGS, in_parallel

import monitor
from dsp.compiled import Floats
from dsp.robust import median
from dsp.threshold.scaling import Scaling
from monitor.loop.drive.protocol import waveform
from monitor.results.words import number
from monitor.settings.rig import ProtocolSettings
from monitor.watches.threshold.result import ThresholdResult
from simulators.cells.families import any_threshold_mv, draw_cell
from simulators.cells.integrate_and_fire import PASSIVE, IntegrateAndFire, IntegratorParameters
from simulators.cells.nuisances import Nuisances, PatchedCell

RATE_HZ, CHUNK, LIMIT_MV, SPIKE_MV = 1e4, 2500, -30.0, -20.0
ACTIVE = ("quadratic", "exponential", "adaptive", "conductance")
CONTROLS = ("passive", "passive, spike pasted on", "hard threshold", "hard threshold, noisy")
VERDICTS = ("saddle-node", "hopf", "slowing", "undecided", "none")
PROTOCOLS = {
    "The paper's protocol": ProtocolSettings(),
    "The probed ramp of sim:cell": ProtocolSettings(
        shape="ramp", step_pa=3.25, step_s=1.3, probe_times_s=(1.25,)
    ),
    "A ramp of 10 pA/s without probes": ProtocolSettings(
        shape="ramp", step_pa=10, step_s=1, probe_times_s=()
    ),
}
MODEL_SEEDS = 5
NOISY = Nuisances(epscs_per_s=3.0, epsc_pa=20.0, drift_mv=1.0)


def driven(
    cell: PatchedCell, protocol: ProtocolSettings, over: Callable[[Floats], np.ndarray]
) -> Floats:
    """Voltage and current, up to the first sample that is `over`."""
    parts = []
    while True:
        current = waveform(protocol, RATE_HZ, CHUNK * len(parts), CHUNK * (len(parts) + 1))
        parts.append(np.column_stack([cell.run(current), current]))
        if (ends := over(parts[-1][:, 0])).any():
            parts[-1] = parts[-1][: np.argmax(ends) + 1]
            return np.concatenate(parts)


def with_spike(samples: Floats, foot_s: float = 0.0) -> Floats:
    """A spike is added, perhaps after a foot that rises by 5 mV, and the current goes to zero."""
    foot = 5 * np.linspace(0, 1, round(foot_s * RATE_HZ)) ** 3
    voltage = np.r_[samples[-1, 0] + foot, np.linspace(30, -70, 15), np.full(1000, -70.0)]
    current = np.where(np.arange(len(voltage)) < len(foot) + 15, samples[-1, 1], 0.0)
    return np.concatenate([samples, np.column_stack([voltage, current])])


def recording(kind: str, seed: int, protocol: ProtocolSettings) -> Floats:
    """A hard threshold makes a leaky integrate-and-fire cell of a passive one."""
    threshold_mv = any_threshold_mv(seed)
    cell = draw_cell(kind if kind in ACTIVE else "passive", seed, threshold_mv)
    if kind in ACTIVE:
        return with_spike(driven(cell, protocol, lambda v: v > SPIKE_MV))
    if kind == "passive":
        return driven(cell, protocol, lambda v: np.full(len(v), np.median(v) > LIMIT_MV))
    if kind == "passive, spike pasted on":
        passed = driven(cell, protocol, lambda v: np.full(len(v), np.median(v) > threshold_mv))
        return with_spike(passed, foot_s=0.02)
    if kind == "hard threshold, noisy":
        membrane = IntegratorParameters(PASSIVE, rest_mv=threshold_mv - 20)
        cell = PatchedCell(IntegrateAndFire(membrane), membrane.leak_ns, NOISY, seed)
    return with_spike(driven(cell, protocol, lambda v: v > threshold_mv))


def scaling_of(kind: str, seed: int, protocol: ProtocolSettings) -> Scaling:
    samples = recording(kind, seed, protocol)
    result = monitor.analyze(samples, rate_hz=RATE_HZ, units="mV,pA", watch="threshold").result
    assert isinstance(result, ThresholdResult)
    return result.scaling


def scaling_of_model(model: str, seed: int) -> Scaling:
    result = monitor.analyze(
        f"sim:{model}", seed=seed, protocol={"trials": 1, "rest_s": 0.1}
    ).result
    assert isinstance(result, ThresholdResult)
    return result.scaling


def scaling_of_sweep(voltage_file: str, duration_s: float) -> Scaling:
    path = RECORDINGS / "ramp" / voltage_file
    current = str(path.with_name(path.name.replace("ch1", "ch0")))
    result = monitor.analyze(path, watch="threshold", current=current, duration_s=duration_s).result
    assert isinstance(result, ThresholdResult)
    return result.scaling


def print_verdicts(title: str, rows: dict[str, list[Scaling]]) -> None:
    header = ["", *(f"`{v}`" for v in VERDICTS), "Fall", "Recovery exponent", "Variance exponent"]
    print(f"\n{title}\n\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for name, found in rows.items():
        counts = Counter(one.verdict for one in found)
        values = np.array([(s.fall.value, s.recovery.value, s.variance.value) for s in found])
        fall, recovery, variance = (median(each[np.isfinite(each)]) for each in values.T)
        cells = [name, *(str(counts[verdict]) for verdict in VERDICTS)]
        cells += [number(fall, ".0%"), number(recovery, "+.2f"), number(variance, "+.2f")]
        print(f"| {' | '.join(cells)} |", flush=True)


def main(first_seed: int = 2000, cells: int = 25) -> None:
    seeds = range(first_seed, first_seed + cells)
    for title, protocol in PROTOCOLS.items():
        kinds = (*ACTIVE, *CONTROLS)
        found = in_parallel(
            scaling_of, [(kind, seed, protocol) for kind in kinds for seed in seeds]
        )
        print_verdicts(title, {kind: found[k * cells :][:cells] for k, kind in enumerate(kinds)})
    models = ("saddle-node", "hopf", "wilson1", "wilson2")
    rows = {
        f"`sim:{model}`": in_parallel(scaling_of_model, [(model, s) for s in seeds[:MODEL_SEEDS]])
        for model in models
    }
    print_verdicts("Models under their own protocols", rows)
    with (RECORDINGS / "ramp" / "bbp_first_spikes.csv").open(encoding="utf-8") as file:
        sweeps = [
            (row["voltage_file"], float(row["first_spike_s"])) for row in csv.DictReader(file)
        ]
    rows = {
        name: in_parallel(scaling_of_sweep, [(path, share * spike_s) for path, spike_s in sweeps])
        for name, share in (("To the spike", 1.05), ("Cut off at 75% of the way", 0.75))
    }
    print_verdicts("The Blue Brain Project's ramps", rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
