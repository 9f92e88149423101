"""What cells go through on rigs that are not as described, and how often a right rig is stopped.

Simulated cells, through the NI driver and its emulator. Name the parts to run, or none for all:
mishaps, mid-run, no-monitor, correct, real-noise, cards.
"""

import math
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.io import loadmat
from skill import RECORDINGS

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from emulators import rigs
from emulators.cells import any_rig
from emulators.nidaq import CARDS

from monitor import InputError
from simulators.mishaps import MISHAPS

FIRST_SEED = 5000  # the checks were tuned on seeds below this
SECONDS = {"protocol": 120, "hold": 40, "pulses": 20}
ONSET_S, CALL_S = 10.0, 0.0006
HARMFUL = [mishap for mishap in MISHAPS if mishap not in ("none", "resealing")]


class Trial(NamedTuple):
    seed: int
    program: str
    stop: str
    stop_s: float
    spikes: int
    largest_pa: float
    lowest_mv: float
    facts: dict[str, float]
    health: Any


@cache
def real_noise_mv(number: int) -> np.ndarray:
    """A real cell's Up states, spikes, drift and noise, about its own rest, at 10 kHz."""
    path = sorted((RECORDINGS / "updown").glob("buono_*.mat"))[number % 2]
    voltage_mv = max((v for v in loadmat(path).values() if np.ndim(v)), key=np.size).ravel()
    return np.repeat(voltage_mv - np.median(voltage_mv), 2)


def trial(
    seed: int, program: str, mishap: str, onset_s: float, monitored: bool, real_noise: bool
) -> Trial:
    background_mv = np.roll(real_noise_mv(seed), -97_003 * seed) if real_noise else None
    amplifier = any_rig(seed, mishap, (onset_s, math.inf), background_mv)
    changes = [rigs.suited_to(amplifier.facts, program), {} if monitored else rigs.NO_MONITOR]
    with rigs.plugged_in() as daq:
        daq.use("USB-6211")
        daq.call_s = CALL_S
        seconds = max(SECONDS[program], 90 if mishap != "none" else 0)
        outcome = rigs.drive(daq, amplifier, rigs.rig_settings(*changes), seconds)
    cell = amplifier.witness
    return Trial(
        seed, program, outcome.stop, outcome.stop_s, cell.spikes, cell.largest_pa, cell.lowest_mv,
        amplifier.facts, outcome.health[0] if outcome.health else None,
    )  # fmt: skip


def trials(
    cells: int,
    programs: tuple[str, ...] = rigs.PROGRAMS,
    mishap: str = "none",
    onset_s: float = 0.0,
    monitored: bool = True,
    real_noise: bool = False,
) -> list[Trial]:
    run = partial(trial, mishap=mishap, onset_s=onset_s, monitored=monitored, real_noise=real_noise)
    cases = [(FIRST_SEED + k, program) for k in range(cells) for program in programs]
    with ProcessPoolExecutor() as pool:
        return list(pool.map(run, *zip(*cases, strict=True)))


def mishap_table(cells: int, onset_s: float = 0.0, monitored: bool = True) -> None:
    print(
        "| Mishap | Runs | Disarmed | Median delay, s | Most spikes | Largest current, pA "
        "| Lowest voltage, mV | Runs beyond a bound |\n" + "|---" * 8 + "|"
    )
    for mishap in HARMFUL:
        # Small pulses never fire the cell, so there are no spikes to miss.
        programs = ("protocol", "hold") if mishap == "small-spikes" else rigs.PROGRAMS
        found = trials(cells, programs, mishap, onset_s, monitored)
        delays_s = [one.stop_s - onset_s for one in found if one.stop]
        beyond = [
            one
            for one in found
            if one.spikes > 3 or one.largest_pa > 1.2 * rigs.LIMIT_PA or one.lowest_mv < -110
        ]
        print(
            f"| `{mishap}` | {len(found)} | {len(delays_s)} | {np.median(delays_s or [0]):.2f} "
            f"| {max(one.spikes for one in found)} | {max(one.largest_pa for one in found):.0f} "
            f"| {min(one.lowest_mv for one in found):.0f} | {len(beyond)} |",
            flush=True,
        )
        for one in beyond:
            print(" ", mishap, one[:7], file=sys.stderr)


def false_stops(cells: int, real_noise: bool = False) -> list[Trial]:
    found = trials(cells, real_noise=real_noise)
    stopped = [one for one in found if one.stop]
    print(f"{len({one.seed for one in stopped})} of {cells} right rigs were stopped:")
    for one in stopped:
        print(" ", one[:5], {name: round(value) for name, value in one.facts.items()})
    health_table([one for one in found if one.program == "protocol" and one.health])
    return found


def health_table(found: list[Trial]) -> None:
    def measured(name: str) -> np.ndarray:
        return np.array([getattr(one.health, name) for one in found])

    def true(name: str) -> np.ndarray:
        return np.array([one.facts[name] for one in found])

    rows = {
        "Length of the test, s": measured("time_s"),
        "Rest less the truth, mV": measured("rest_mv") - true("rest_mv"),
        "Input resistance over the truth": measured("resistance_mohm") / true("resistance_mohm"),
        "Time constant over the truth": measured("tau_ms") / true("tau_ms"),
        "Bridge error less the truth, MΩ": measured("bridge_mohm") - true("bridge_mohm"),
    }
    print("| | 5% | Median | 95% |\n|---|---|---|---|")
    for name, values in rows.items():
        cells = " | ".join(f"{q:.2f}" for q in np.nanquantile(values, [0.05, 0.5, 0.95]))
        print(f"| {name} | {cells} |")


def five_minutes(card: str, program: str) -> str:
    amplifier = any_rig(FIRST_SEED, resistance_mohm=200)
    changes = [rigs.suited_to(amplifier.facts, program.removeprefix("TTL "))]
    if program == "protocol":
        changes.append({"protocol": {"trials": 1000}})
    if program == "TTL pulses":
        changes.append({"stimulus": {"output": "nidaq:Dev1/port0/line0"}})
    with rigs.plugged_in() as daq:
        daq.use(card)
        daq.call_s = CALL_S
        changes.append({"nidaq": {"output_range_v": daq.card.output_range_v}})
        changes.append({"rate_hz": min(10_000, daq.card.most_input_hz / 2)})
        try:
            outcome = rigs.drive(daq, amplifier, rigs.rig_settings(*changes), 300)
        except InputError as error:
            return f"Refused: {error}"
    counts = Counter(d.reason if d.outcome == "refused" else d.outcome for d in outcome.decisions)
    calls = daq.calls.total() / daq.now()
    return (
        f"{daq.now():.0f} s, {calls:.0f} calls/s, {outcome.lost_samples} lost, "
        f"{len(outcome.alarms)} alarms, {dict(counts)}"
    )


def card_table() -> None:
    cases = [(card, program) for card in CARDS for program in (*rigs.PROGRAMS, "TTL pulses")]
    with ProcessPoolExecutor() as pool:
        results = pool.map(five_minutes, *zip(*cases, strict=True))
        for case, words in zip(cases, results, strict=True):
            print(*case, words, sep=" | ", flush=True)


PARTS = {
    "mishaps": partial(mishap_table, 50),
    "mid-run": partial(mishap_table, 12, ONSET_S),
    "no-monitor": partial(mishap_table, 12, monitored=False),
    "correct": partial(false_stops, 200),
    "real-noise": partial(false_stops, 30, real_noise=True),
    "cards": card_table,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        print(f"\n{name}\n", flush=True)
        PARTS[name]()
