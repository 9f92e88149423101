"""Skill of the updown watch, on real recordings and on both simulators."""

from pathlib import Path
from unittest import mock

import numpy as np
from scipy.io import loadmat
from skill import RECORDINGS
from updown_scoring import (
    Moments,
    States,
    auc,
    down_moments,
    label_rhythm,
    onsets_of,
    recall_and_precision,
)

import monitor
from dsp.updown.features import NAMES, Features
from monitor.watches.updown.result import slowing_in_words
from simulators.populations.slow_oscillation import REFRACTORY_S

LEARNING_S, TUNED_UNTIL_S, RHYTHM_UNTIL_S = 120, 335, 540


def print_scores(name: str, m: Moments) -> None:
    cells = [f"{auc(p, m.happened):.3f}" for p in (m.chance, m.past_lengths, m.time_alone)]
    cells += [f"{np.mean((p - m.happened) ** 2):.3f}" for p in (m.chance, m.past_lengths)]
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


def gain_interval(m: Moments) -> str:
    """The AUC less that of past lengths, with a 95% bootstrap interval over onsets."""
    random = np.random.default_rng(0)
    groups = [np.flatnonzero(m.onset == onset) for onset in np.unique(m.onset)]

    def gain(picks: np.ndarray) -> float:
        k = np.concatenate([groups[pick] for pick in picks])
        return auc(m.chance[k], m.happened[k]) - auc(m.past_lengths[k], m.happened[k])

    gains = [gain(random.integers(len(groups), size=len(groups))) for _ in range(400)]
    return f"{gain(np.arange(len(groups))):.3f} {np.quantile(gains, [0.025, 0.975]).round(3)}"


def without_slowing(path: Path) -> monitor.Results:
    """A run in which the forecast is told no variance, autocorrelation or centroid."""
    kept = [not name.startswith(("variance", "autocorrelation", "centroid")) for name in NAMES]
    describe = Features.describe
    with mock.patch.object(Features, "describe", lambda *given: describe(*given) * kept):
        return monitor.analyze(path, watch="updown")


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
        f"  gain over past lengths: {gain_interval(down_moments(results, feet, LEARNING_S))}",
        f"  {slowing_in_words(results.result.down_slowing)}",
    ]

    print(
        "| Data | Onsets | AUC | Past lengths | Time alone | Brier | Past lengths | Covered |\n"
        + "|---" * 8
        + "|"
    )
    print_scores("Real LFP, foot", real := down_moments(results, feet, LEARNING_S))
    print_scores(f"The same, after {TUNED_UNTIL_S} s", down_moments(results, feet, TUNED_UNTIL_S))
    print_scores("Real LFP, no slowing", down_moments(without_slowing(path), feet, LEARNING_S))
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
                f"  {slowing_in_words(results.result.down_slowing)}",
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


if __name__ == "__main__":
    main()
