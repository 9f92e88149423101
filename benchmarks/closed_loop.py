"""How well triggers and the hold do their jobs, on simulated and real signals."""

import sys
from itertools import product
from typing import NamedTuple

import numpy as np
from rhythm_reference import (
    SETTLING_S,
    mean_and_sd_deg,
    phase_errors,
    real_lfp,
    sleep_eeg,
    zero_phase,
)

import monitor
from drivers.simulated import SimulatedRig
from monitor.engine import Engine
from monitor.loop.drive.driven import DrivenSource
from monitor.settings import load_settings
from simulators.cells.drifting import Drifting, drifting_cell
from simulators.cells.families import draw_cell

BEFORE_S, HOLD_S = 0.25, 300.0
FIRST_SEED = 200  # the hold was tuned on lower seeds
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
    rig, settings = SimulatedRig(family, cell), load_settings(arm=True, hold={"margin": 0.05})
    engine = Engine(DrivenSource(rig, rig, settings, 0), settings)
    rows, spikes = [], 0
    while not rows or rows[-1][0] < rows[0][0] + HOLD_S:
        block = engine.loop.receive(engine.read(engine.block))
        update, state = engine.process(block), engine.loop.drive.hold_summary()
        spikes += sum(event.kind == "spike" for event in update.events)
        if state.ended or update.time_s > state.reached_s:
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
    for column, level in product(("p_up_past_lengths", "p_up_time_alone"), (0.4, 0.5)):
        rule = {**FORECAST_RULE, "on": column, "above": level}
        hits, trials, _ = np.sum([_sham_hits(FIRST_SEED + k, 300, rule) for k in range(5)], 0)
        print(f"  {column} above {level}: {hits / trials:.0%} of {trials}")


def phase() -> None:
    """A dry run, scored against the zero-phase answer after two minutes."""
    print("Triggers at the positive peak: a minute's, yield of the larger waves, mean error, SD")
    for name, (samples, rate_hz) in {"sleep EEG": sleep_eeg(), "LFP": real_lfp()}.items():
        reference = zero_phase(samples, rate_hz)
        peaks = np.flatnonzero((np.angle(reference[:-1]) < 0) & (np.angle(reference[1:]) >= 0))
        peaks = peaks[(peaks > SETTLING_S * rate_hz) & (reference[peaks].real > 0)]
        larger_s = peaks[np.abs(reference[peaks]) > np.median(np.abs(reference[peaks]))] / rate_hz
        least = float(np.median(np.abs(reference[: round(SETTLING_S * rate_hz)])))
        for delay_s in (0.0, 0.05):
            rule = {"on": "phase", "phase_deg": 0, "above": least, "refractory_s": 0.3}
            decisions = monitor.analyze(
                samples, rate_hz=rate_hz, watch="rhythm", triggers=[rule],
                stimulus={"output_delay_s": delay_s},
            ).decisions  # fmt: skip
            times_s = np.array([d.time_s + delay_s for d in decisions if d.outcome == "dry_run"])
            errors = -phase_errors(times_s, 0.0, reference, rate_hz)[0]
            minutes = (len(samples) / rate_hz - SETTLING_S) / 60
            hit = np.abs(larger_s[:, None] - times_s).min(axis=1) < 0.15
            mean, sd = mean_and_sd_deg(errors)
            figures = f"{np.isfinite(errors).sum() / minutes:3.0f}  {hit.mean():4.0%}"
            print(f"  {name:10} output delay {delay_s:4} s: {figures}  {mean:+3.0f}°  {sd:3.0f}°")


def hold() -> None:
    print("The hold: share of the threshold current, time within 80% to 100%, and spikes")
    families = {"drifting": 10, "quadratic": 2, "exponential": 2, "adaptive": 2, "conductance": 2}
    for family, cells in families.items():
        for seed in range(FIRST_SEED, FIRST_SEED + cells):
            share, spikes, _ = held(family, seed)
            inside = np.mean((share >= 0.8) & (share <= 1))
            print(f"  {family:12}{share.min():.2f} to {share.max():.2f}  {inside:4.0%}  {spikes}")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["network", "phase", "hold"]:
        {"network": network, "phase": phase, "hold": hold}[name]()
