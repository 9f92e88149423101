"""Whole rigs with a telegraph, judged at the card's output and at the cell."""

import sys
from contextlib import closing

import numpy as np
import pytest
from emulators import rigs
from emulators.commander import I_CLAMP, I_ZERO, V_CLAMP, CommanderProcess
from emulators.patch_amplifiers import Axopatch200B, MultiClamp700B

import monitor
from drivers.files.recorded import open_recorded, read_log
from monitor.engine import Engine
from monitor.jobs.checks import check_telegraph
from monitor.live.opening import live_run
from monitor.rig import ready_to_arm
from monitor.settings import load_settings
from monitor.settings.run import merged

RATE_HZ = 10_000
QUICK = {"protocol": {"start_pa": 20}, "checks": {"test_pulses": False}}
UNARMED = {"arm": False}
TTL = {"stimulus": {"output": "nidaq:Dev1/ctr0"}, "triggers": [{"on": "signal", "above": -30}]}
VM, MONITOR = {"role": "voltage"}, {"role": "current", "unit": "nA", "scale": 1}


@pytest.fixture
def multiclamp(daq, desktop):
    daq.use("USB-6211")
    return MultiClamp700B(daq, desktop.start())


@pytest.fixture
def axopatch(daq):
    return Axopatch200B(daq)


def settings_of(amplifier, *changes):
    options = {"arm": True, "rate_hz": RATE_HZ}
    for change in changes:
        options = merged(options, change)
    name = "axopatch" if isinstance(amplifier, Axopatch200B) else "multiclamp"
    return load_settings(rigs.RIG_FILE.with_name(f"{name}_rig.toml"), **options)


class Run:
    """Keeps all that an engine gives. `first` is the amplifier's index of its first sample."""

    def __init__(self, amplifier, *changes):
        settings = ready_to_arm(rigs.SOURCE, settings_of(amplifier, *changes))
        self.engine = Engine.open(rigs.SOURCE, settings)
        self.gate, self.drive = self.engine.loop.gate, self.engine.loop.drive
        self.blocks, self.events, self.decisions = [], [], []
        self._steps, self.close = self.engine.steps(100), self.engine.close
        self.first = amplifier.index

    def step(self):
        block, update = next(self._steps)
        self.blocks.append(block)
        self.events += update.events
        self.decisions += update.decisions

    def go(self, seconds):
        end = self.gate.position + seconds * RATE_HZ
        while self.gate.position < end:
            self.step()

    def until_current_flows(self, daq):
        """A program's own current, after the test pulses."""
        while self.gate.untested or not daq.levels["Dev1/ao0"]:
            self.step()
            assert self.gate.position < 10 * RATE_HZ

    def reasons(self, outcome):
        return [d.reason for d in self.decisions if d.outcome == outcome]

    def empty_share(self, amplifier):
        """Every sample of the voltage must be true, or else empty."""
        voltage_mv = np.concatenate([block.samples[:, 0] for block in self.blocks])
        true_mv, shown = amplifier.true_mv, np.isfinite(voltage_mv)
        near = range(max(0, self.first - 3), self.first + 100)  # starting the card takes time
        first = min(near, key=lambda k: np.abs(true_mv[k : k + 200] - voltage_mv[:200]).sum())
        np.testing.assert_allclose(
            voltage_mv[shown], true_mv[first:][: len(shown)][shown], atol=0.1
        )
        return 1 - shown.mean()


def played_s(daq, index):
    """For how long after this sample the card's output was not yet at zero for good."""
    return np.flatnonzero(np.r_[1, np.concatenate(daq.played)[index:]])[-1] / RATE_HZ


@pytest.mark.parametrize("program", [*rigs.PROGRAMS, "search", "holding"])
def test_voltage_clamp_stops_every_program_without_the_lead(multiclamp, daq, program):
    chosen = {"protocol": {"shape": "search"} if program == "search" else {"autostart": False}}
    if program in rigs.PROGRAMS:
        chosen = rigs.suited_to(multiclamp.facts, program)
    if program == "pulses":
        chosen = merged(chosen, {"stimulus": {"duration_s": 0.05}})
    with closing(Run(multiclamp, QUICK, chosen)) as run:
        if program == "holding":
            run.drive.set_holding(-30)
        run.until_current_flows(daq)
        index = multiclamp.set(**V_CLAMP)
        run.go(0.5)
        run.engine.loop.arm()
        run.drive.start_program()
        run.drive.set_holding(10)
        run.go(0.5)
        assert played_s(daq, index) < 0.045  # the Commander takes 0.03 s, and the lead is 0.15 s
        assert run.reasons("disarmed") == ["the amplifier is in voltage clamp"]
        assert "Not armed: the amplifier is in voltage clamp." in run.engine.alarms
        assert run.empty_share(multiclamp) > 0.1
        assert "spike" not in [event.kind for event in run.events]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (I_ZERO, "I=0"),
        ({"dExtCmdSens": 0}, "external command is off"),
        ({"uScaledOutSignal": 21}, "primary output"),
        ({"uRawOutSignal": 30}, "secondary output"),
        ({"dExtCmdSens": 2e-11}, "went from 400 to 20 pA/V"),  # too little for 300 pA
        (None, "does not answer"),
    ],
)
def test_arming_is_refused_until_the_multiclamp_is_back(multiclamp, desktop, daq, change, reason):
    with closing(Run(multiclamp, QUICK)) as run:
        run.until_current_flows(daq)
        index = multiclamp.set(**change or {})
        desktop.running_from_s = 0 if change else np.inf
        run.go(1.5)
        run.engine.loop.arm()
        assert reason in run.reasons("disarmed")[0]
        assert (run.gate.armed, played_s(daq, index) < (0.045 if change else 1.3)) == (False, True)
        desktop.running_from_s = 0
        multiclamp.set(**I_CLAMP)
        run.go(0.6)
        assert not run.gate.armed
        run.engine.loop.arm()
        run.drive.start_program()
        run.until_current_flows(daq)
        assert multiclamp.true_pa[-1] == pytest.approx(20)


@pytest.mark.parametrize("pa_per_v", [40, 20_000])
def test_after_a_new_sensitivity_the_cell_gets_the_picoamps_asked_for(multiclamp, daq, pa_per_v):
    with closing(Run(multiclamp, {"protocol": {"autostart": False}})) as run:
        run.go(0.1)
        multiclamp.set(dExtCmdSens=pa_per_v * 1e-12)
        run.go(0.3)
        assert run.reasons("disarmed") == [
            f"the command sensitivity went from 400 to {pa_per_v} pA/V"
        ]
        run.engine.loop.arm()
        run.drive.set_holding(-50)
        run.until_current_flows(daq)
        run.go(0.8)
        assert multiclamp.true_pa.min() == multiclamp.true_pa[-1] == pytest.approx(-50)
        assert run.drive.health[0].resistance_mohm == pytest.approx(200, rel=0.15)


def test_a_run_begins_in_voltage_clamp_as_patching_does(multiclamp, daq):
    multiclamp.set(**V_CLAMP)
    with pytest.raises(monitor.InputError, match="Not armed: the amplifier is in voltage clamp"):
        Run(multiclamp)
    with closing(Run(multiclamp, QUICK, UNARMED)) as run:
        run.go(0.3)
        assert np.isnan([block.samples[0, :2] for block in run.blocks]).all()
        multiclamp.set(**I_CLAMP | {"dExtCmdSens": 2e-9})
        run.go(0.3)
        run.engine.loop.arm()
        run.drive.start_program()
        run.until_current_flows(daq)
        assert (daq.levels["Dev1/ao0"], multiclamp.true_pa.max()) == pytest.approx((0.01, 20))


def test_the_lead_that_follows_esc_is_not_played_into_voltage_clamp(multiclamp, daq):
    with closing(Run(multiclamp, QUICK)) as run:
        run.until_current_flows(daq)
        run.gate.disarm("by the user")
        index = multiclamp.set(**V_CLAMP)
        run.go(0.3)
        assert played_s(daq, index) < 0.045


@pytest.mark.parametrize("card", ["PCIe-6321", "USB-6211"])
def test_a_change_of_gain_makes_no_spike_and_no_stimulus(multiclamp, daq, card):
    daq.use(card)
    multiclamp.set(dAlpha=10)
    with closing(Run(multiclamp, TTL)) as run:
        for alpha, stall_s in ((1, 0), (5, 0), (1, 0.4), (2, 0)):
            run.go(0.5)
            multiclamp.set(dAlpha=alpha)
            multiclamp.set(dLPFCutoff=1000 * alpha)
            daq.sleep(stall_s)
        run.go(0.5)
        assert 0.2 < run.empty_share(multiclamp) < 0.45
        assert {event.kind for event in run.events} == {"gap", "marker"}
        assert (run.gate.armed, daq.pulses) == (True, [])
        multiclamp.set(**V_CLAMP)
        run.go(0.05)
        assert run.reasons("disarmed") == ["the amplifier is in voltage clamp"]


def test_a_ttl_pulse_is_logged_at_its_own_sample_though_samples_are_held_back(multiclamp, daq):
    daq.use("PCIe-6321")
    rule = {"on": "random", "rate_hz": 4, "refractory_s": 0.1}
    with closing(Run(multiclamp, TTL, {"triggers": [rule]})) as run:
        began_s = daq.now()
        run.go(2)
    given_s = [time_s - began_s for time_s, level in daq.pulses if level]
    logged_s = [d.time_s for d in run.decisions if d.outcome == "fired"]
    assert len(logged_s) > 2
    assert logged_s == pytest.approx(given_s[: len(logged_s)], abs=0.012)


def test_held_samples_keep_their_indices_and_their_command_across_a_gap(multiclamp, daq):
    """ai2 of the fake card counts its samples."""
    settings = settings_of(multiclamp, QUICK, {"inputs": [VM, {"role": "current"}, {}]})
    with closing(Engine.open("nidaq:Dev1/ai0:2", settings)) as engine:
        blocks, stalls_s = [], [11]  # longer than the card's buffer
        for block, _ in engine.steps(100):
            blocks.append(block)
            if block.stop > RATE_HZ and stalls_s:
                daq.sleep(stalls_s.pop())
            if block.lost:
                engine.loop.arm()
                engine.loop.drive.start_program()
            if block.stop > 14 * RATE_HZ:
                break
    samples = np.concatenate([block.samples for block in blocks])
    counted = np.rint(1000 * samples[:, 2]).astype(int)
    assert samples[:, 3] == pytest.approx(np.concatenate(daq.played)[counted])
    indices = np.concatenate([np.arange(block.start, block.stop) for block in blocks])
    assert np.abs(indices - counted).max() < 10
    assert (engine.lost_samples > 10 * RATE_HZ, samples[-1, 3]) == (True, pytest.approx(20))


def test_what_the_card_clips_at_a_high_gain_is_clipped(multiclamp):
    with closing(Run(multiclamp, UNARMED)) as run:
        multiclamp.set(dAlpha=20)
        run.go(0.4)
        multiclamp.set(dAlpha=1)
        run.go(0.4)
    assert [event.kind for event in run.events].count("clipped") == 1
    assert run.blocks[-1].samples[-1, 0] == pytest.approx(multiclamp.facts["rest_mv"], abs=4)


@pytest.mark.slow
def test_the_axopatchs_knobs_pass_through_other_values(axopatch, daq):
    with closing(Run(axopatch, QUICK)) as run:
        run.until_current_flows(daq)
        assert axopatch.true_pa[-1] == pytest.approx(20)
        for gain in (20, 50, 20, 10, 5, 2):
            axopatch.set(gain=gain)
            run.go(0.04)
        run.go(0.3)
        run.engine.loop.arm()
        run.drive.start_program()
        run.until_current_flows(daq)
        index = axopatch.set(mode="I=0")
        run.go(0.03)
        axopatch.set(mode="V-clamp")
        run.go(0.3)
        assert (run.gate.armed, played_s(daq, index) < 0.02) == (False, True)
        assert run.empty_share(axopatch) < 0.5
    assert [event.channel.split(".")[0] for event in run.events if event.kind == "marker"] == [
        "Telegraph: current clamp, gain 10",
        "Telegraph: current clamp, gain 2",
        "Telegraph: the amplifier is in voltage clamp",
    ]
    assert [channel.name for channel in run.engine.info.channels] == ["Vm", "I", "Dev1/ao0"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "alarm"),
    [
        ({"unplugged": 2}, "gain telegraph is at none"),
        ({"unplugged": 3}, "mode telegraph is at none"),
        ({"offset_v": 0.18}, "does not settle"),
        ({"noise_v": 1.0}, "does not settle"),
    ],
)
def test_an_axopatch_that_cannot_be_read_disarms(axopatch, daq, fault, alarm):
    with closing(Run(axopatch, QUICK)) as run:
        run.until_current_flows(daq)
        index = axopatch.set(**fault)
        run.go(2.2)
        run.engine.loop.arm()
        assert (run.gate.armed, played_s(daq, index) < 0.03) == (False, True)
        assert any(text.startswith("NO MEMBRANE") and alarm in text for text in run.engine.alarms)
        axopatch.set(unplugged=None, offset_v=0, noise_v=0.05)
        run.go(0.2)
        run.engine.loop.arm()
        assert (run.gate.armed, run.empty_share(axopatch) > 0.5) == (True, True)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("multiclamp", {"inputs": [VM | {"gain": 20}, {}]}, "gain is 20, but .* telegraphs 10"),
        ("multiclamp", {"inputs": [VM, MONITOR]}, "1000 pA/V, but .* 2000 pA/V"),
        ("multiclamp", {"nidaq": {"command_pa_per_v": 2000}}, "2000 pA/V, but .* 400 pA/V"),
        ("multiclamp", {"inputs": [VM, VM]}, "one cell"),
        ("multiclamp", {"inputs": [VM]}, "has 2 channel"),
        ("multiclamp", {"telegraph": {"serial_number": 5}}, "serial number 5"),
        ("axopatch", {"inputs": [VM | {"unit": "mV", "scale": 20}, {}]}, "is 50, but .* 10"),
        ("axopatch", {"nidaq": {"range_v": 5}}, "would clip"),
        ("axopatch", {"telegraph": {"gain_input": "Dev1/ai1"}}, "spare"),
        ("axopatch", {"telegraph": {"gain_input": "Dev1/ai3"}}, "spare"),
        ("axopatch", {"telegraph": {"mode_input": "Dev1/ai5"}}, "0.00 V on telegraph.mode_input"),
    ],
)
def test_a_rig_file_that_is_wrong_is_refused_by_a_run_and_by_doctor(request, name, change, message):
    amplifier = request.getfixturevalue(name)
    assert check_telegraph(settings_of(amplifier)).verdict == "ok"
    with pytest.raises(monitor.InputError, match=message) as error:
        Run(amplifier, change)
    finding = check_telegraph(settings_of(amplifier, change))
    assert (finding.verdict, finding.words) == ("problem", str(error.value))


def test_a_stated_gain_is_applied_once_and_must_go_on_agreeing(multiclamp):
    stated = {"inputs": [VM | {"gain": 10}, MONITOR | {"scale": 2}]}
    with closing(Run(multiclamp, QUICK, stated)) as run:
        run.go(0.2)
        multiclamp.set(dAlpha=2)
        run.go(0.4)
        assert run.reasons("disarmed") == ["inputs.gain is 10, but the amplifier telegraphs 20"]
        assert run.empty_share(multiclamp) < 0.4


def test_a_recording_has_the_changes_and_replays_alike(multiclamp, daq, tmp_path):
    changes = {1.0: {"dAlpha": 5}, 2.0: V_CLAMP, 3.0: I_CLAMP}
    settings = settings_of(multiclamp, UNARMED, {"record": tmp_path, "duration_s": 4})
    live = []
    with live_run(rigs.SOURCE, settings, None, owns_process=False) as run:
        read = run.engine.read

        def read_and_switch(count):
            if changes and multiclamp.index > min(changes) * RATE_HZ:
                multiclamp.set(**changes.pop(min(changes)))
            return read(count)

        run.engine.read = read_and_switch
        for report in run.reports:
            live += report.update.events if report.update else []
    replay = Engine.open(str(tmp_path), load_settings())
    assert repr([event for update in replay for event in update.events]) == repr(live)
    notes = [entry for entry in read_log(tmp_path) if entry.get("kind") == "note"]
    assert ["gain 50" in note["text"] for note in notes] == [False, True, False, False]
    voltage_mv = open_recorded(tmp_path).read(0, 0, 4 * RATE_HZ)[:, 0]
    assert np.isnan(voltage_mv[20_100:30_000]).all()
    assert np.nanmax(np.abs(voltage_mv - multiclamp.facts["rest_mv"])) < 8
    index = round(notes[1]["time_s"] * RATE_HZ)
    assert np.isnan(voltage_mv[index - 1 : index + 1]).tolist() == [True, False]


def test_a_recording_that_begins_later_has_the_state_too(multiclamp, tmp_path):
    settings = settings_of(multiclamp, UNARMED, {"duration_s": 0.2})
    with live_run(rigs.SOURCE, settings, None, owns_process=False) as run:
        for report in run.reports:
            if report.markers:
                run.record.record_to(tmp_path)
    (entry,) = [entry for entry in read_log(tmp_path) if entry.get("kind") == "telegraph"]
    assert "current clamp, gain 10" in entry["text"]


@pytest.mark.skipif(sys.platform != "win32", reason="window messages need Windows, or Wine")
def test_a_commander_in_another_process_is_followed_and_voltage_clamp_zeroes_the_output(daq):
    daq.speed = 1
    with closing(CommanderProcess()) as commander:
        amplifier = MultiClamp700B(daq, commander)
        with closing(Run(amplifier, QUICK, UNARMED)) as run:
            run.go(0.2)
            commander.reconnect()
            run.go(0.5)
            amplifier.set(dAlpha=5, dExtCmdSens=2e-9)
            run.go(0.5)
            run.engine.loop.arm()
            run.drive.start_program()
            run.until_current_flows(daq)
            assert (daq.levels["Dev1/ao0"], amplifier.true_pa[-1]) == pytest.approx((0.01, 20))
            index = amplifier.set(**V_CLAMP)
            run.go(0.5)
            assert run.reasons("disarmed") == ["the amplifier is in voltage clamp"]
            assert (daq.levels["Dev1/ao0"], played_s(daq, index) < 0.015) == (0, True)
            amplifier.set(**I_CLAMP)
            run.go(0.5)
            assert run.gate.interlock == ""
            commander.close()
            run.go(1.6)
            assert run.gate.interlock == "MultiClamp Commander does not answer"
            assert run.empty_share(amplifier) < 0.6
