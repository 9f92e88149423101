"""Skill of the updown watch, on real recordings and on both simulators."""

import numpy as np
from scipy.io import loadmat
from skill import RECORDINGS
from updown_scoring import (
    Moments,
    States,
    auc,
    down_moments,
    label_long_states,
    label_rhythm,
    onsets_of,
    recall_and_precision,
)

import monitor
from simulators.populations.slow_oscillation import REFRACTORY_S

LEARNING_S, TUNED_UNTIL_S, RHYTHM_UNTIL_S = 120, 335, 540


def print_scores(name: str, m: Moments) -> None:
    cells = [f"{auc(p, m.happened):.3f}" for p in (m.chance, m.time_alone)]
    cells += [f"{np.mean((p - m.happened) ** 2):.3f}" for p in (m.chance, m.time_alone)]
    print(f"| {name} | {len(set(m.onset))} | " + " | ".join(cells) + f" | {m.covered:.0%} |")


def print_alarms(m: Moments) -> None:
    print("\n| Alarm at p_up | Onsets hit | False alarms | Median lead |\n|---|---|---|---|")
    for level in (0.2, 0.3, 0.4, 0.5):
        alarm = m.chance >= level
        leads = [m.wait_s[alarm & m.happened & (m.onset == k)] for k in set(m.onset)]
        hits = [lead.max() for lead in leads if len(lead)]
        hit, false, lead_ms = (
            len(hits) / len(leads),
            alarm[~m.happened].mean(),
            1e3 * np.median(hits),
        )
        print(f"| {level} | {hit:.0%} | {false:.0%} | {lead_ms:.0f} ms |")


def calibration(m: Moments) -> str:
    return ", ".join(
        f"{forecast:.2f} → {seen:.2f} ({n:.0f})" for forecast, seen, n in m.calibration()
    )


def main() -> None:
    path = RECORDINGS / "updown/mcfarland_lfp_600s.mat"
    results = monitor.analyze(path, watch="updown")
    feet, middles = label_rhythm(loadmat(path)["lfp"][: 252 * RHYTHM_UNTIL_S, 0], 252)
    found_s = onsets_of(results)
    recall, precision = recall_and_precision(found_s[found_s < RHYTHM_UNTIL_S], feet.up_s)
    late_s = np.median([e.known_s - e.time_s for e in results.events if e.kind == "up"])
    lost_s = min(f.time_s for f in results.forecasts if f.state == "unknown" and f.time_s > 60)
    notes = [
        f"Real LFP: {len(feet.up_s)} Up states, recall {recall:.1%}, precision {precision:.1%}, "
        f"known after {1000 * late_s:.0f} ms, unknown from {lost_s:.0f} s",
        f"  calibration: {calibration(down_moments(results, feet, LEARNING_S))}",
    ]

    print(
        "| Data | Onsets | AUC | Time alone | Brier | Time alone | Covered |\n" + "|---" * 7 + "|"
    )
    print_scores("Real LFP, foot", real := down_moments(results, feet, LEARNING_S))
    print_scores(f"The same, after {TUNED_UNTIL_S} s", down_moments(results, feet, TUNED_UNTIL_S))
    print_scores("Real LFP, mid-rise", down_moments(results, middles, LEARNING_S))
    for model, after_s in (("network", 0.0), ("random-up", REFRACTORY_S)):
        for channel in ("Vm", "LFP"):
            results = monitor.analyze(f"sim:{model}", seed=1000, duration_s=900, channels=channel)
            truth, found = results.summary["truth"], results.summary["results"]
            states = States(np.array(truth["up_s"]), np.array(truth["down_s"]))
            print_scores(f"{model}, {channel}", down_moments(results, states, LEARNING_S, after_s))
            recall, precision = recall_and_precision(onsets_of(results), states.up_s)
            curves = {k: np.array(v) for k, v in found["approach"]["curves"].items()}
            notes += [
                f"{model}, {channel}: recall {recall:.1%}, precision {precision:.1%}, "
                f"{found['skill']['verdict']}; from -225 to -25 ms, power × "
                f"{curves['power'][-1] / curves['power'][0]:.2f}, centroid "
                f"{curves['centroid_hz'][[0, -1]].round()} ± {curves['centroid_se_hz'][-1]:.1f} Hz",
                f"  calibration: {calibration(down_moments(results, states, LEARNING_S))}",
            ]
    results = monitor.analyze(
        "sim:network", seed=1000, duration_s=900, updown={"method": "curvature"}
    )
    recall, precision = recall_and_precision(
        onsets_of(results), np.array(results.summary["truth"]["up_s"])
    )
    curves = {k: np.array(v) for k, v in results.summary["results"]["approach"]["curves"].items()}
    notes.append(
        f"network, the paper's detector: recall {recall:.1%}, precision {precision:.1%}; power × "
        f"{curves['power'][-1] / curves['power'][0]:.1f}, "
        f"centroid {curves['centroid_hz'][[0, -1]].round()}"
    )
    print_alarms(real)
    print("\n" + "\n".join(notes))

    for path in sorted((RECORDINGS / "updown").glob("buono_*.mat")):
        long = label_long_states(loadmat(path)["data"][0], 5000)
        found_s = onsets_of(monitor.analyze(path, watch="updown", units="mV"))
        inside = (found_s[:, None] > long.up_s - 1) & (found_s[:, None] < long.down_s)
        hit = inside.any(axis=0)
        print(
            f"{path.name}: {hit.sum()} of {len(hit)} long Up states, from {long.up_s[hit][0]:.0f} "
            f"to {long.up_s[hit][-1]:.0f} s, and {len(found_s) - hit.sum()} other onsets"
        )


if __name__ == "__main__":
    main()
