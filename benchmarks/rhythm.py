"""Skill of the rhythm watch. Name any of phase, spindles, tort, noise, edges, coupled, speed
and compare."""

import sys
import time

import numpy as np
import rhythm_confounds
import rhythm_coupling
import rhythm_reference as reference
from rhythm_reference import mean_and_sd_deg, phase_errors, zero_phase

import monitor
from drivers.base import Block
from monitor.engine import Engine
from monitor.live.warm_up import warm_up
from monitor.settings import load_settings
from simulators.populations.ecog import Ecog

TUNED_UNTIL_S = 900  # the spindle detector saw the marks before this
AHEAD_S = 0.1


def watch(samples, rate_hz, **settings):
    """The columns of forecast.csv by name, and (spindles, 2) of onsets and when each was known."""
    results = monitor.analyze(samples[:, None], rate_hz=rate_hz, watch="rhythm", **settings)
    table = np.array([list(vars(row).values()) for row in results.forecasts])
    found = [(event.time_s, event.known_s) for event in results.events if event.kind == "spindle"]
    return dict(zip(vars(results.forecasts[0]), table.T, strict=True)), np.reshape(found, (-1, 2))


def spindle_scores(found, marks):
    """Recall, precision, and the median times from a mark's onset to ours and to our knowing. A
    detection matches a mark if the time from its onset until it was known overlaps the mark."""
    matches = (found[:, None, 0] < marks[:, 1]) & (found[:, None, 1] > marks[:, 0])
    ours, theirs = np.nonzero(matches)
    late_s = np.median(found[ours] - marks[theirs, :1], axis=0)
    return matches.any(axis=0).mean(), matches.any(axis=1).mean(), *late_s


def phase():
    print("Mean error and circular SD in degrees, on the larger half of the waves [and on all]")
    for name, (samples, rate_hz) in {
        "Sleep EEG, excerpt 1": reference.sleep_eeg(),
        "Sleep EEG, excerpt 3": reference.other_sleep_eeg(),
        "Real LFP": reference.real_lfp(),
        "Simulated ECoG": (Ecog(1).generate(400_000)[:, 0], Ecog.rate_hz),
    }.items():
        rows, truth = watch(samples, rate_hz)[0], zero_phase(samples, rate_hz)
        later_rad = rows["phase_rad"] + 2 * np.pi * AHEAD_S * rows["frequency_hz"]
        print(name)
        for method, estimate in {
            "watch": (rows["time_s"], rows["phase_rad"]),
            f"watch, {AHEAD_S} s ahead": (rows["time_s"] + AHEAD_S, later_rad),
            "fixed delay": reference.fixed_delay(samples, rate_hz),
            "autoregressive Hilbert": reference.autoregressive_hilbert(samples, rate_hz),
        }.items():
            errors, large = phase_errors(*estimate, truth, rate_hz)
            scores = *mean_and_sd_deg(errors[large]), mean_and_sd_deg(errors)[1]
            print("  {:24}{:+6.1f}{:6.1f} [{:.1f}]".format(method, *scores))
        errors, _ = phase_errors(rows["time_s"], rows["phase_rad"], truth, rate_hz)
        errors, stated = errors[np.isfinite(errors)], rows["phase_sd_rad"][np.isfinite(errors)]
        cells = [
            f"{np.degrees(stated[part].mean()):.0f}/{mean_and_sd_deg(errors[part])[1]:.0f}"
            for part in np.array_split(np.argsort(stated), 4)
        ]
        within = [f"{np.mean(np.abs(errors) < k * stated):.0%}" for k in (1, 2)]
        print("  stated/true SD by quarter:", *cells, "; within 1 and 2 SD:", *within)


def spindles():
    def show(name, found, marks):
        line = "recall {:.0%}, precision {:.0%}, onset {:+.2f} s, known {:+.2f} s"
        scores = line.format(*spindle_scores(found, marks))
        print(f"{name}: {len(marks)} marks, {len(found)} found, {scores}")

    found = watch(*reference.sleep_eeg())[1]
    first, second = reference.expert_marks(1), reference.expert_marks(2)
    for name, start_s, stop_s, pairs in (
        ("tuned on", 0, TUNED_UNTIL_S, [(found, first), (found, second), (second, first)]),
        ("held out", TUNED_UNTIL_S, np.inf, [(found, second)]),
        ("held out, while expert 1 marked", TUNED_UNTIL_S, first[-1, 1], [(found, first)]),
    ):
        for pair in pairs:
            who = "watch" if pair[0] is found else "expert 2"
            within = (x[(x[:, 0] >= start_s) & (x[:, 0] < stop_s)] for x in pair)
            show(f"{name}, {who} against expert {1 if pair[1] is first else 2}", *within)
    ecog = Ecog(5)
    found = watch(ecog.generate(300_000)[:, 0], ecog.rate_hz)[1]
    show("simulated ECoG", found, np.array(ecog.truth.spindle_s)[:, None] + [0, 0.6])
    for kind in rhythm_coupling.NOISES[:2]:
        noise = rhythm_coupling.uncoupled(kind, 3600, 100.0, 0)
        print(f"an hour of {kind} noise: {len(watch(noise, 100.0)[1])} spindles")


def speed():
    rhythm_coupling.comodulogram_speed()
    for rate_hz in (1000, 30_000):
        samples = np.random.default_rng(0).standard_normal((60 * rate_hz, 1))
        engine = Engine.open(samples, load_settings(rate_hz=rate_hz, watch="rhythm"))
        warm_up(engine)
        size, times_ms = rate_hz // 100, []
        for start in range(0, len(samples), size):
            began = time.thread_time()
            engine.process(Block(start, samples[start : start + size]))
            times_ms.append(1000 * (time.thread_time() - began))
        median, rare = np.quantile(times_ms, [0.5, 0.999])
        print(f"10 ms blocks at {rate_hz} Hz: median {median:.2f} ms, 1 in 1,000 {rare:.2f} ms")


PARTS = {
    "phase": phase,
    "spindles": spindles,
    "tort": rhythm_coupling.tort,
    "noise": rhythm_coupling.false_couplings,
    "edges": rhythm_confounds.false_conclusions,
    "coupled": rhythm_confounds.true_couplings,
    "speed": speed,
    "compare": rhythm_coupling.comparisons,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
