"""The laminar watch's accuracy on two simulated probes.

python benchmarks/laminar.py [simulator] [scripted]
"""

import sys

import numpy as np
from laminar_probes import accuracy, scripted_probe, true_states
from scipy import signal

import monitor

SECONDS = 60


def findings(source, **settings):
    return monitor.retrospective(source, watch="laminar", **settings)


def spread(values, form=".3f"):
    return " / ".join(format(x, form) for x in np.nanquantile(values, [0, 0.5, 1]))


def simulator():
    rows = []
    for seed in range(10, 16):
        run = monitor.analyze("sim:laminar", seed=seed, duration_s=2 * SECONDS)
        truth, results = run.summary["truth"], run.summary["results"]
        onsets_s = np.array(truth["up_s"])
        ups = [event for event in run.events if event.kind == "up"]
        nearest_s = [onsets_s[np.abs(onsets_s - event.time_s).argmin()] for event in ups]
        errors_s = np.array([(e.time_s, e.known_s) for e in ups]) - np.array(nearest_s)[:, None]
        ends = [results["transitions"][f"up_to_{kind}_down"] for kind in ("dynamic", "static")]
        measures = findings("sim:laminar", seed=seed, duration_s=2 * SECONDS).measures
        rows.append(
            {
                "state right": accuracy(
                    run.forecasts, 2 * SECONDS, lambda t, truth=truth: true_states(truth, t)
                ),
                "Up events per true onset": len(ups) / len(onsets_s),
                "median time_s - onset (ms)": 1000 * np.median(errors_s[:, 0]),
                "median known_s - onset (ms)": 1000 * np.median(errors_s[:, 1]),
                "live Up ends in Dynamic Down": ends[0] / sum(ends),
                "AUC": results["skill"]["forecast"]["auc"],
                "AUC, past lengths": results["skill"]["past_lengths"]["auc"],
                **{key: measures[key] for key in measures if key.endswith("_down")},
            }
        )
    print("sim:laminar, 6 seeds of 120 s: least / median / most")
    for key in rows[0]:
        if np.isfinite(values := [row[key] for row in rows]).any():
            print(f"  {key}: {spread(values)}")


def scripted():
    print(f"Scripted probes, {SECONDS} s each: state right, least / median / most")
    for label, seeds, highpass_hz, told in (
        ("as drawn", range(100, 140), None, False),
        ("behind 1 Hz", range(100, 110), 1.0, False),
        ("behind 1 Hz, and told so", range(100, 110), 1.0, True),
    ):
        ours, plain, aucs = [], [], []
        for seed in seeds:
            probe = scripted_probe(seed, SECONDS, highpass_hz=highpass_hz)
            run = monitor.analyze(
                probe.samples,
                watch="laminar",
                rate_hz=probe.rate_hz,
                units="mV" if probe.gain == 1 else (),
                laminar={"amplifier_highpass_hz": highpass_hz} if told else {},
            )

            def truth_at(time_s, probe=probe):
                return probe.states[np.round(time_s * probe.rate_hz).astype(int) - 1]

            ours.append(accuracy(run.forecasts, SECONDS, truth_at))
            results = run.summary["results"]
            aucs.append([results["skill"][key]["auc"] for key in ("forecast", "past_lengths")])
            plain.append(_less_median(probe, int(results["superficial"]), int(results["deep"])))
        passed = sum(value >= 0.9 for value in ours)
        print(f"  {label}: {spread(ours)}; {passed} of {len(ours)} reach 0.9")
        print(f"    eq. 3 on d(t) less its median: {spread(plain)}")
        print(f"    median AUC, and of past lengths: {np.median(aucs, axis=0).round(3)}")


def _less_median(probe, superficial, deep):
    """The obvious baseline, given the unit, the future and a zero-phase filter against hum."""
    d = (probe.samples[:, superficial] - probe.samples[:, deep]) / probe.gain
    d = signal.sosfiltfilt(signal.butter(4, 30, fs=probe.rate_hz, output="sos"), d)
    d -= np.median(d)
    states = np.where(d > 0.1, "up", np.where(d < -0.1, "dynamic_down", "static_down"))
    return (states == probe.states).mean()


if __name__ == "__main__":
    for part in sys.argv[1:] or ("simulator", "scripted"):
        {"simulator": simulator, "scripted": scripted}[part]()
