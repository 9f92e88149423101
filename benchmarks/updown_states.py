"""How truly the updown watch finds states in real recordings, and how soon a rule can fire."""

from scipy.io import loadmat
from skill import RECORDINGS
from updown import RHYTHM_UNTIL_S
from updown_scoring import (
    early_starts,
    label_long_states,
    label_rhythm,
    long_states_found,
    onsets_of,
    recall_and_precision,
    share_up_at_rest,
)

import monitor


def membranes() -> None:
    for path in sorted(RECORDINGS.rglob("buono_*.mat")):
        voltage_mv = loadmat(path)["data"].ravel()
        results = monitor.analyze(path, watch="updown", units="mV")
        found_s = onsets_of(results)
        hit = long_states_found(found_s, label_long_states(voltage_mv, 5000))
        print(
            f"{path.name}: Up at rest {share_up_at_rest(results, voltage_mv, 5000):.1%}, "
            f"{hit.sum()} of {len(hit)} long Up states, {len(found_s) - hit.sum()} other onsets"
        )


def fields() -> None:
    eeg = loadmat(RECORDINGS / "states/ecog_slow_oscillation.mat", squeeze_me=True)["EEG"]
    samples, rate_hz = eeg["values"].item(), 1 / eeg["interval"].item()
    results = monitor.analyze(samples, watch="updown", rate_hz=rate_hz, units="mV")
    true_s = label_rhythm(samples, rate_hz)[0].up_s
    recall, precision = recall_and_precision(onsets_of(results), true_s)
    print(f"ECoG: {len(true_s)} Up states, recall {recall:.0%}, precision {precision:.0%}")
    print(f"  {results.result.seconds}")
    path = RECORDINGS / "states/enflurane_steady.mat"
    print(f"Enflurane: {monitor.analyze(path, watch='updown', rate_hz=2000).result.seconds}")


def early_rules() -> None:
    lfp = loadmat(RECORDINGS / "updown/mcfarland_lfp_600s.mat")["lfp"][: 252 * RHYTHM_UNTIL_S, 0]
    rules = [{"on": "rise", "above": level, "hysteresis": level / 2} for level in (0.1, 0.15, 0.25)]
    feet, _ = label_rhythm(lfp, 252)
    print("| Rule, on the real LFP | Up states hit | Median delay | False starts |")
    for rule in [*rules, {"on": "up"}]:
        triggers = [{**rule, "refractory_s": 0.3}]
        results = monitor.analyze(lfp, watch="updown", rate_hz=252, triggers=triggers)
        hit, delay_s, false = early_starts(results, feet)
        print(f"| {rule} | {hit:.0%} | {1000 * delay_s:.0f} ms | {false:.0%} |")


if __name__ == "__main__":
    membranes()
    fields()
    early_rules()
