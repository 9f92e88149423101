"""A plug-in source that takes the current command: the example's model, and an amplifier."""

import dataclasses
import runpy
from contextlib import closing
from pathlib import Path

import pytest
from emulators.rigs import run_for

import monitor
from monitor.engine import Engine
from monitor.settings import load_settings

MyCell = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "my_cell.py"))["MyCell"]
SOURCE, THRESHOLD_PA = "mycell:200", (68 - 52 - 2.5) / 0.2
FAMILY = {"shape": "family", "start_pa": -20, "step_pa": 25, "pause_s": 0.2, "limit_pa": 200}
HOLD_LIMITS = {
    "amplitude_pa": 200, "duration_s": 0.05, "rate_hz": 10, "charge_pc": 200, "steady_s": 60,
}  # fmt: skip


class Wired(MyCell):
    """The same cell behind a device, which keeps what it really played."""

    lead, sign, lose_at = 500, 1, None

    def __init__(self, name):
        super().__init__(name)
        self.info, self.played = dataclasses.replace(self.info, live=True), []

    def read(self, count):
        if self.lose_at and self._next >= self.lose_at:
            self.lose_at = None
            self.read(30)
        count = min(count, 43)
        self.played += self._queued_pa[:count].tolist()
        return super().read(count)

    def write(self, current_pa):
        super().write(self.sign * current_pa)


@pytest.fixture
def install(monkeypatch):
    """Makes `mycell:` open a plug-in of this kind, and returns the plug-in."""

    def installed(kind, **members):
        plug_in = type("PlugIn", (kind,), members)("200")
        monkeypatch.setattr("monitor.rig.OTHER_DEVICES", {"mycell": lambda _: plug_in})
        monkeypatch.setattr("monitor.sources.OTHER_DEVICES", ["mycell"])
        return plug_in

    return installed


def row(results, outcome):
    return next(d for d in results.decisions if d.outcome == outcome)


@pytest.mark.parametrize("kind", [MyCell, Wired])
@pytest.mark.parametrize(
    ("protocol", "fired_pa"),
    [({"shape": "ramp", "step_pa": 40, "probe_times_s": [], "limit_pa": 200}, 70), (FAMILY, 80)],
)
def test_the_protocol_fires_the_cell_at_its_threshold(install, kind, protocol, fired_pa):
    install(kind)
    results = monitor.analyze(
        SOURCE, protocol=protocol | {"trials": 1}, arm=kind is Wired, duration_s=12
    )
    assert row(results, "trial_ended").reason == "a spike"
    assert row(results, "trial_ended").amplitude == pytest.approx(fired_pa, abs=3)
    assert ("cell_health" in results.summary) == (kind is Wired)


@pytest.mark.parametrize("kind", [MyCell, Wired])
def test_the_search_stops_short(install, kind):
    install(kind)
    protocol = {"shape": "search", "start_pa": 30, "limit_pa": 200}
    summary = monitor.analyze(SOURCE, protocol=protocol, arm=True, duration_s=28).summary
    assert "spike" not in summary["events"]
    found = summary["stimulation"]["search"]
    assert found["outcome"] == "stopped_short"
    assert 0.8 * THRESHOLD_PA < found["threshold_lo_pA"] < THRESHOLD_PA
    assert THRESHOLD_PA < found["threshold_hi_pA"] < 1.2 * THRESHOLD_PA


def test_the_hold_keeps_the_cell_below_threshold(install):
    install(MyCell)
    hold = {"margin": 0.1, "ramp_pa_per_s": 8}
    summary = monitor.analyze(
        SOURCE, hold=hold, limits=HOLD_LIMITS, arm=True, duration_s=28
    ).summary
    assert 0.8 * THRESHOLD_PA < summary["stimulation"]["hold"]["current_pA"] < THRESHOLD_PA


def test_an_amplifier_gets_nothing_unless_armed_and_needs_its_limits(install):
    amplifier = install(Wired)
    monitor.analyze(SOURCE, protocol=FAMILY, duration_s=2)
    assert len(amplifier.played) == 10_000
    assert not any(amplifier.played)
    with pytest.raises(monitor.InputError, match=r"must give protocol\.limit_pa"):
        monitor.analyze(SOURCE, arm=True, duration_s=1)
    with pytest.raises(monitor.InputError, match="Add amplitude_pa"):
        monitor.analyze(SOURCE, arm=True, duration_s=1, protocol=FAMILY, hold={"margin": 0.1})


def test_an_inverted_amplifier_fails_the_checks_of_the_rig(install):
    amplifier = install(Wired, sign=-1)
    results = monitor.analyze(SOURCE, protocol=FAMILY, arm=True, duration_s=6)
    assert row(results, "disarmed").reason == "the voltage moves against the test pulses"
    assert max(amplifier.played) <= 16


@pytest.mark.parametrize("trouble", ["disarmed", "gap"])
def test_trouble_zeroes_it_at_once_and_the_command_channel_stays_true(install, trouble):
    amplifier = install(Wired, lose_at=25_000 * (trouble == "gap"))
    settings = load_settings(protocol=FAMILY | {"holding_pa": -5, "step_pa": 1}, arm=True)
    with closing(Engine.open(SOURCE, settings)) as engine:
        blocks, steps, gate = [], engine.steps(), engine.loop.gate
        while gate.position < 25_000:
            blocks.append(next(steps)[0])
        if trouble == "disarmed":
            gate.disarm("Esc")
        run_for(engine, 0.5)
        quiet = len(amplifier.played)
        engine.loop.arm()
        engine.loop.drive.start_program()
        while gate.position < 50_000:
            blocks.append(next(steps)[0])
    assert amplifier.played[24_999]
    assert not any(amplifier.played[25_110:quiet])
    assert amplifier.played[-1]
    for block in blocks:
        assert block.samples[:, 1].tolist() == amplifier.played[block.start : block.stop]


@pytest.mark.parametrize("kind", [MyCell, Wired])
def test_a_write_that_raises_ends_the_run_and_idles_the_plug_in(install, kind):
    def write(self, current_pa):
        kind.write(self, current_pa)
        if self._next > 20_000:
            raise OSError("the cable is out")

    plug_in = install(kind, write=write)
    with pytest.raises(monitor.InputError, match=r"failed in write \(OSError: the cable is out"):
        monitor.analyze(SOURCE, protocol=FAMILY, arm=True, duration_s=6)
    assert not len(plug_in._queued_pa)


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"idle": None}, "lacks idle"),
        ({"write": None}, "lacks write"),
        ({"lead": property()}, "lacks lead"),
        ({"lead": 0.1}, "whole number of samples from 125 to 2500"),
        ({"lead": 0}, "whole number of samples from 125 to 2500"),
        ({"idle": lambda _: None}, "not how many samples it dropped"),
    ],
)
def test_an_incomplete_amplifier_is_refused_before_any_current(install, members, words):
    amplifier = install(Wired, **members)
    with pytest.raises(monitor.InputError, match=words):
        monitor.analyze(SOURCE, protocol=FAMILY, arm=True, duration_s=1)
    assert not amplifier.played
