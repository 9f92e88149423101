"""Hits and false alarms of the trend watch's warning, on simulated changes of state."""

import numpy as np
from skill import in_parallel

import monitor

SWEEPS_S = {"anaesthesia": 300, "rem": 300, "wake-sleep": 86_400}
SEEDS = range(1000, 1050)
STEADY_SWEEPS = 12  # the length of each steady run


def warnings_s(results: monitor.Results) -> list[float]:
    return [event.time_s for event in results.events if event.kind == "warning"]


def driven(model: str, seed: int) -> float:
    """The share of the way to the jump at the first warning; NaN without one before it."""
    results = monitor.analyze(f"sim:{model}", seed=seed, duration_s=SWEEPS_S[model])
    jump_s = results.summary["truth"]["jumps_s"][0]
    return min(
        (time_s / jump_s for time_s in warnings_s(results) if time_s < jump_s), default=np.nan
    )


def steady(model: str, seed: int) -> tuple[int, float]:
    """False alarms, and how many were allowed."""
    length_s = STEADY_SWEEPS * SWEEPS_S[model]
    results = monitor.analyze(f"sim:{model}", seed=seed, duration_s=length_s, sweep={"hold": 0.8})
    per_hour = results.summary["settings"]["trend"]["false_alarms_per_hour"]
    return len(warnings_s(results)), per_hour * length_s / 3600


def main() -> None:
    print(
        "| Model | Warned before the jump | At, of the way | False alarms | Allowed |\n"
        + "|---" * 5
        + "|"
    )
    for model in SWEEPS_S:
        shares = np.array(in_parallel(driven, [(model, seed) for seed in SEEDS]))
        false, allowed = np.sum(in_parallel(steady, [(model, seed) for seed in SEEDS]), axis=0)
        warned = f"{np.isfinite(shares).sum()} of {len(shares)}"
        print(f"| {model} | {warned} | {np.nanmedian(shares):.0%} | {false:.0f} | {allowed:.0f} |")


if __name__ == "__main__":
    main()
