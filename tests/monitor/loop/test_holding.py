"""A holding current that is set by hand, judged at the card's output and at the cell."""

from contextlib import closing

import numpy as np
import pytest
from emulators import rigs
from emulators.cells import any_rig

import monitor
from monitor.engine import Engine

FAMILY = {"shape": "family", "start_pa": -20, "step_pa": 20}


@pytest.fixture
def rig(daq):
    def opened(**protocol):
        daq.wire_amplifier(any_rig(0, resistance_mohm=200))
        settings = rigs.rig_settings({"protocol": {"autostart": False, **protocol}})
        return closing(Engine.open(rigs.SOURCE, settings))

    return opened


def played_pa(daq):
    return np.concatenate(daq.played)


def ends(decisions):
    return [(d.outcome, d.rule, d.reason) for d in decisions if d.outcome in ("stopped", "refused")]


@pytest.mark.slow
def test_it_follows_the_test_pulses_slews_and_goes_with_a_disarming(rig, daq):
    with rig() as engine:
        engine.loop.drive.set_holding(-40)
        decisions = rigs.run_for(engine, 6)
        outcomes = [d.outcome for d in decisions if d.outcome != "test_pulse"]
        assert outcomes == ["armed", "checked", "started"]
        assert played_pa(daq)[-1] == pytest.approx(-40, abs=0.2)
        before = len(played_pa(daq))
        engine.loop.drive.set_holding(10)
        assert [(d.outcome, d.amplitude) for d in rigs.run_for(engine, 1)] == [("changed", 10)]
        ramp_pa = played_pa(daq)[before:]
        assert np.sum((ramp_pa > -39.5) & (ramp_pa < 9.5)) == pytest.approx(4900, abs=50)
        assert engine.loop.state.holding_pa == 10
        engine.loop.gate.disarm("by the user")
        engine.loop.arm()
        rigs.run_for(engine, 2)
        assert not played_pa(daq)[-15_000:].any()
        assert engine.loop.state.holding_pa is None


@pytest.mark.parametrize("current_pa", [301, -301, np.nan, np.inf])
def test_a_current_beyond_the_limit_is_refused(rig, daq, current_pa):
    with rig() as engine:
        engine.loop.drive.set_holding(current_pa)
        assert "beyond the limit of 300 pA" in ends(rigs.run_for(engine, 1))[0][2]
        assert not played_pa(daq).any()


@pytest.mark.parametrize(("typed_pa", "reason"), [(300, "a spike"), (-300, "floor")])
def test_a_mistyped_current_is_stopped_on_its_way(rig, daq, typed_pa, reason):
    with rig() as engine:
        engine.loop.drive.set_holding(typed_pa)
        ((_, rule, why),) = ends(rigs.run_for(engine, 8))
        assert (rule, reason in why) == ("holding current", True)
        assert np.abs(played_pa(daq)).max() < 220
        assert played_pa(daq)[-1] == 0


def test_zero_only_tests_the_cell_and_nothing_is_given_unarmed(rig, daq):
    with rig() as engine:
        engine.loop.drive.set_holding(0)
        assert "started" not in [d.outcome for d in rigs.run_for(engine, 5)]
        assert engine.loop.state.health.resistance_mohm == pytest.approx(200, rel=0.15)
        engine.loop.gate.disarm("by the user")
        engine.loop.drive.set_holding(-10)
        assert ends(rigs.run_for(engine, 1)) == [("refused", "holding current", "disarmed")]


@pytest.mark.slow
def test_a_family_takes_it_over_and_then_cannot_be_disturbed(rig, daq):
    with rig(**FAMILY) as engine:
        drive = engine.loop.drive
        drive.set_holding(-30)
        rigs.run_for(engine, 5)
        drive.start_program()
        decisions = rigs.run_for(engine, 0.2)
        drive.start_program()  # a second click
        drive.set_holding(-60)
        decisions += rigs.run_for(engine, 25)
        assert [why for _, _, why in ends(decisions)] == [
            "the protocol took over",
            "the protocol is running",
            "the last trial is over",
        ]
        assert drive.health[1].rest_mv == pytest.approx(drive.health[0].rest_mv, abs=0.7)
        (trial,) = engine.summary().results.fired
    assert trial.holding_pa == pytest.approx(-30, abs=5)
    assert trial.firing_pa - trial.silent_pa == pytest.approx(20, abs=2)


@pytest.mark.parametrize("holding_pa", [-60, -30, 10])
def test_the_step_that_fires_counts_though_the_current_then_goes_to_zero(holding_pa):
    protocol = {**FAMILY, "start_pa": 20, "holding_pa": holding_pa, "trials": 1}
    (trial,) = monitor.analyze("sim:cell", protocol=protocol).result.fired
    assert (trial.silent_pa, trial.firing_pa) == (60, 80)  # its rheobase is about 65 pA


def test_no_wait_is_forecast_once_the_steps_have_stopped():
    protocol = {**FAMILY, "limit_pa": 45, "trials": 1, "rest_s": 8}
    rows = monitor.analyze("sim:cell", protocol=protocol).forecasts
    assert any(row.time_to_spike_s > 0 for row in rows)
    assert rows[-1].status == "forecast"
    assert np.isnan(rows[-1].time_to_spike_s)
