"""What is a spike, what its current was, and when the cell is in voltage clamp."""

import csv

import numpy as np
import pytest
from helpers import cut, ornstein_uhlenbeck, times_of
from scipy import signal

import monitor
from drivers.base import Block, Channel, StreamInfo
from drivers.errors import InputError
from drivers.files.opening import open_recording
from drivers.files.replay import Replay
from dsp.detect.spikes import LONGEST_SPIKE_S, SpikeDetector
from monitor.channels import require_current_clamp
from monitor.watches.firing import FiringStage
from simulators.cells.families import draw_cell
from simulators.cells.normal_forms import NormalForm
from ui.cli import main

RATE_HZ = 10_000
TIME_S = np.arange(2 * RATE_HZ) / RATE_HZ
RAMP_S = np.maximum(0, TIME_S - 1)


def events_in(voltage, current=None, rate_hz=RATE_HZ, sizes=(1 << 20,), level_mv=-20.0):
    info = StreamInfo("", rate_hz, (Channel("V", "mV"), Channel("I", "pA")))
    stage = FiringStage(info, [0], None if current is None else 1, level_mv)
    samples = np.column_stack([voltage, 0 * voltage if current is None else current])
    return [event for block in cut(samples, sizes) for event in stage.process(Block(*block)).events]


def kinds(*traces, **options):
    return [event.kind for event in events_in(*traces, **options)]


def noise(size, seed=0):
    return size * np.random.default_rng(seed).standard_normal(len(TIME_S))


def lagged(trace, tau_s):
    decay = np.exp(-1 / (tau_s * RATE_HZ))
    return signal.lfilter([1 - decay], [1, -decay], trace)


def pulse(start_s, length_s):
    rows = np.arange(len(TIME_S)) - round(start_s * RATE_HZ)
    return 1.0 * ((rows >= 0) & (rows < round(length_s * RATE_HZ)))


def spike(at_s, rise_s=0.0003, fall_s=0.0007):
    return np.exp(-0.5 * ((TIME_S - at_s) / np.where(at_s > TIME_S, rise_s, fall_s)) ** 2)


@pytest.mark.parametrize(
    "voltage",
    [
        -65 + 95 * spike(1, 0.0001, 0.00015),
        -55 + 75 * spike(1, 0.003, 0.02),
        np.minimum(0, -60 + 100 * spike(1, 0.001, 0.003)),
        -65 + 65 * lagged(pulse(0.2, 1.8), 0.02) + 35 * spike(1) + noise(0.3),
        -15 + 40 * spike(1) + noise(0.3),
    ],
    ids=["narrow", "broad", "clipped", "on a plateau at zero", "depolarised from the start"],
)
def test_a_spike_is_timed_by_its_upstroke_and_known_when_it_is_down(voltage):
    (event,) = events_in(voltage)
    ((upstroke, _),) = SpikeDetector(1, RATE_HZ).update(voltage[:, None])
    assert event.time_s == upstroke / RATE_HZ == pytest.approx(0.997, abs=0.003)
    known = round(event.known_s * RATE_HZ)
    assert 1 < event.known_s <= event.time_s + LONGEST_SPIKE_S
    assert voltage[known - 1] > (voltage[9000] + voltage.max()) / 2 - 15  # and no later
    assert events_in(voltage[: known - 1]) == []


@pytest.mark.parametrize(
    "voltage",
    [
        -65 + 70 * pulse(1, 1),
        -65 + 70 * pulse(1, 0.2),
        -65 + 70 * lagged(pulse(1, 0.01), 0.0001) + noise(0.2),
        -65 + 70 * pulse(1, 0.0001),
        40 * spike(1) + noise(0.3),
        5 * ornstein_uhlenbeck(5, RATE_HZ, len(TIME_S)) + noise(8),
    ],
    ids=["stays up", "long step", "short step", "glitch", "field spike", "noisy field potential"],
)
def test_other_rises_are_no_spikes(voltage):
    assert events_in(voltage) == []


def test_a_real_ecg_that_claims_to_swing_by_tens_of_mv_never_spikes(recordings):
    results = monitor.analyze(recordings / "eeg/dreams/excerpt3.edf", watch="trend", channels="ECG")
    assert times_of(results, "spike") == []


def test_a_spike_must_reach_the_level():
    voltage = -65 + 55 * spike(0.5) + 90 * spike(1)
    assert [len(events_in(voltage, level_mv=level)) for level in (-20, 0, 30)] == [2, 1, 0]


STEP, BRIEF = pulse(1, 0.3), pulse(1, 0.003)
EDGES = STEP - lagged(STEP, 0.0004)


@pytest.mark.parametrize(
    ("voltage", "current"),
    [
        (-65 + 80 * EDGES + 20 * lagged(STEP, 0.02), 300 * STEP),
        (-65 - 30 * EDGES + 35 * lagged(STEP, 0.02), 300 * STEP),
        (-65 + 60 * BRIEF + 100 * lagged(BRIEF, 0.02), 1000 * BRIEF),
        (-65 + 300 * lagged(BRIEF, 0.01), 2000 * BRIEF),
    ],
    ids=["capacitive, on", "capacitive, off", "bridge", "passive charging"],
)
def test_what_the_current_explains_is_no_spike_but_a_spike_on_top_of_it_is(voltage, current):
    assert kinds(voltage) == ["spike"]  # so it takes the current to tell
    assert kinds(voltage + noise(0.1), current + noise(5, 1)) == []
    assert kinds(voltage + 60 * spike(1.002) + noise(0.1), current + noise(5, 1)) == ["spike"]


@pytest.mark.parametrize("delay", [1, 3, 10, 100])
@pytest.mark.parametrize("family", ["quadratic", "conductance", "saddle-node"])
def test_a_spike_counts_however_soon_the_current_is_cut(family, delay):
    def cell():
        return NormalForm(family, 0) if family == "saddle-node" else draw_cell(family, 0)

    rate_hz, current = cell().rate_hz, np.linspace(0.9, 1.6, 40_000) * cell().truth.threshold_pa
    at = np.argmax(cell().run(current) > -20)
    current[at + delay :] = 0
    (event,) = events_in(cell().run(current), current, rate_hz)
    assert (event.kind, event.value) == ("spike", pytest.approx(current[at], abs=0.2))


@pytest.mark.slow
def test_the_first_firing_step_of_every_real_family_is_found_and_none_is_clamped(recordings):
    with (recordings / "steps/cells.csv").open() as file:
        cells = list(csv.DictReader(file))
    random = np.random.default_rng(0)
    for cell in cells:
        family = dict(np.load(recordings / "steps" / cell["file"]))
        rate_hz, on_s, off_s = (float(family[key]) for key in ("rate_hz", "on_s", "off_s"))
        time_s, firing = np.arange(family["v_10uv"].shape[1]) / rate_hz, []
        for voltage, step_pa in zip(family["v_10uv"] / 100, family["i_pa"], strict=True):
            current = step_pa * ((on_s <= time_s) & (time_s < off_s))
            events = events_in(voltage, random.normal(current, 2), rate_hz)
            assert {event.kind for event in events} <= {"spike"}, cell
            firing += [step_pa for e in events if step_pa > 0 and on_s <= e.time_s < off_s]
        assert firing[0] == pytest.approx(float(cell["firing_pa"]), abs=0.01), cell


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("spikes_on_plateau.csv", 11),
        ("starts_ends_depolarised.csv", 3),
        ("nwb_zero_padded.nwb", 1),
    ],
)
def test_made_files_have_their_spikes(cases, name, count):
    results = monitor.analyze(cases / "made" / name)
    assert (len(times_of(results, "spike")), times_of(results, "voltage_clamp")) == (count, [])


def test_a_padded_sweep_is_no_trial(cases):
    summary = monitor.analyze(cases / "made/nwb_zero_padded.nwb").summary
    (trial,) = [trial for trial in summary["results"]["trials"] if trial["spike_s"]]
    assert (trial["spike_s"], trial["current_pA"]) == pytest.approx((15, 80), rel=0.01)
    assert "padded" in summary["notes"][0]


def test_the_current_of_a_real_spike_is_not_its_capacitive_artefact(cases):
    results = monitor.analyze(cases / "real/PYR2.abf", watch="trend")
    assert {event.kind for event in results.events} == {"spike", "pause"}
    assert next(e.value for e in results.events if e.kind == "spike") == pytest.approx(1, abs=2)
    assert not any("clamp" in note for note in results.summary["notes"])


@pytest.mark.parametrize(("name", "by_s"), [("ramp", 1 + 2 / 6), ("steps", 0.31)])
def test_a_clamped_resistor_is_known_before_2_mv_of_rise_or_at_its_first_step(cases, name, by_s):
    (event,) = monitor.analyze(cases / f"made/voltage_clamp_{name}.csv", watch="trend").events
    assert (event.kind, event.channel) == ("voltage_clamp", "Vm_mV")
    assert by_s - 1 / 3 < event.known_s < by_s


def test_a_file_that_says_voltage_clamp_is_noted_and_its_command_not_watched(cases):
    path = cases / "real/2015_09_10_0001.abf"
    summary = monitor.analyze(path).summary
    assert "V command" not in summary["settings"]["channels"]
    assert "voltage clamp" in summary["notes"][0]
    assert summary["events"]["voltage_clamp"] == 1
    recording = open_recording(path)
    for wanted in ((), ("V command",)):
        with pytest.raises(InputError, match="is voltage clamp"):
            require_current_clamp(Replay(recording).info, wanted, "threshold")
    require_current_clamp(Replay(open_recording(cases / "real/PYR2.abf")).info, (), "threshold")
    current, voltage, _ = recording.read(0, 0, 9600).T  # its signals alone show it too
    assert kinds(voltage, current, rate_hz=20_000) == ["voltage_clamp"]


def test_voltage_clamp_reaches_the_user_and_its_command_is_still_exported(cases, tmp_path):
    summary = monitor.analyze(cases / "made/voltage_clamp_ramp.csv", watch="trend").summary
    assert "voltage clamp" in summary["notes"][0]
    path = cases / "real/2015_09_10_0001.abf"
    with pytest.raises(InputError, match="is voltage clamp"):
        monitor.analyze(path, watch="threshold")
    main(["export", str(path), "--out", str(tmp_path / "a.csv"), "--duration", "0.1"])
    assert "V command" in (tmp_path / "a.csv").read_text().partition("\n")[0]


def clamped(command_mv, leak_ns=5.0):
    """The current into 100 pF, through 10 MΩ."""
    membrane_mv = lagged(command_mv, 0.001)
    return 100 * (command_mv - membrane_mv) + leak_ns * membrane_mv + noise(3, 1)


@pytest.mark.parametrize(
    ("voltage", "current"),
    [
        (70 * lagged(STEP, 0.0001) + noise(0.5), clamped(70 * STEP)),
        (70 * lagged(STEP, 0.001) + noise(0.1), clamped(70 * STEP)),
        (70 * STEP + noise(0.1), noise(3, 1)),
        (70 * STEP, 350 * STEP),
        (10 * RAMP_S + noise(0.05), clamped(10 * RAMP_S)),
        (2 * RAMP_S, noise(3, 1)),
        (noise(0.05), noise(3, 1) - 200 * lagged(STEP, 0.1)),
    ],
    ids=["noisy", "behind Rs", "leak-subtracted", "noise-free", "ramp", "subtracted ramp", "held"],
)
def test_voltage_clamp_is_recognised(voltage, current):
    assert kinds(voltage - 70, current) == ["voltage_clamp"]


@pytest.mark.parametrize("tau_s", [0.015, 0.05, 0.2])
@pytest.mark.parametrize(("noise_mv", "noise_pa"), [(0, 0), (0, 2), (0.05, 2), (0.3, 10)])
def test_a_passive_model_cell_is_not_taken_for_clamped(tau_s, noise_mv, noise_pa):
    for current in (5 * RAMP_S, 30 * RAMP_S, 200 * RAMP_S, 100 * STEP, 1000 * pulse(1, 0.001)):
        voltage = -70 + 0.2 * lagged(current, tau_s) + 0.01 * current + noise(noise_mv)
        assert kinds(voltage, current + noise(noise_pa, 1)) == []


@pytest.mark.parametrize("sizes", [(1 << 20,), (7, 0, 1013)])
def test_a_return_to_current_clamp_is_reported_and_spikes_count_again(sizes):
    command_mv = 70 * STEP + 90 * spike(1.7)  # the second is a spike played as a command
    free_pa = 200 * RAMP_S
    voltage = np.concatenate(
        [command_mv - 70 + noise(0.05), draw_cell("exponential", 0).run(free_pa)]
    )
    current = np.concatenate([clamped(command_mv), free_pa + noise(3, 2)])
    events = events_in(voltage, current, sizes=sizes)
    assert [event.kind for event in events[:3]] == ["voltage_clamp", "current_clamp", "spike"]
    assert 2 < events[1].known_s < 3
    assert repr(events) == repr(events_in(voltage, current))
