"""The protocol's family of square steps."""

import numpy as np
import pytest
from emulators.cells import any_rig
from emulators.rigs import drive, rig_settings

import monitor
from drivers.simulated import SimulatedRig
from monitor.engine import Engine
from monitor.loop.drive.driven import DrivenSource
from monitor.settings import Settings, load_settings
from monitor.settings.changes import changed


class Spiker:
    """Answers no current, and has a wide spike at each of the given times."""

    rate_hz = 1000.0

    def __init__(self, *spikes_s):
        self._voltage_mv = np.full(20_000, -70.0)
        for spike_s in spikes_s:
            self._voltage_mv[round(1000 * spike_s) :][:15] = 20.0

    def run(self, current_pa):
        now, self._voltage_mv = np.split(self._voltage_mv, [len(current_pa)])
        return now


def played(cell, **more):
    protocol = {"shape": "family", "holding_pa": -5, "start_pa": -25, "step_pa": 15, **more}
    rig = SimulatedRig("cell", cell)
    source = DrivenSource(rig, rig, Settings(protocol=protocol | {"trials": 1, "rest_s": 0.1}), 0)
    return np.concatenate([block.samples[:, 1] for block in iter(lambda: source.read(77), None)])


def test_steps_leave_a_holding_current_and_end_before_the_limit():
    expected = np.repeat([-5, -25, -5, -10, -5, 5, -5, 20, -5, 0], [1000, 500] * 4 + [1000, 100])
    np.testing.assert_array_equal(played(Spiker(), limit_pa=30), expected)


@pytest.mark.parametrize(
    ("spikes_s", "end_s"),
    [((1.557, 3.1, 5.7), 5.71), ((1.6, 4.503), 4.51), ((0.5,), 0.51)],
    ids=["rebounds are passed over", "at the very end of a step", "under the holding current"],
)
def test_a_family_ends_at_its_first_spike_that_is_no_rebound(spikes_s, end_s):
    assert np.flatnonzero(played(Spiker(*spikes_s)))[-1] + 1 == round(1000 * end_s)


def test_only_a_family_has_its_own_defaults():
    family = load_settings(protocol={"shape": "family"})
    assert (family.protocol.step_pa, family.protocol.step_s) == (10, 0.5)
    ramp = changed(family, {"protocol": {"shape": "ramp"}}).protocol
    assert (ramp.step_pa, ramp.step_s) == (3, 4.01)
    on_demo = monitor.analyze("sim:cell", protocol={"shape": "family"}, duration_s=0.1)
    assert on_demo.summary["settings"]["protocol"]["step_s"] == 0.5  # and not the demo ramp's


def test_the_simulated_family_brackets_the_true_threshold():
    results = monitor.analyze("sim:steps", protocol={"trials": 1, "rest_s": 0.1})
    ended = next(d for d in results.decisions if d.outcome == "trial_ended")
    assert ended.reason == "a spike"
    assert ended.amplitude - 10 < results.summary["truth"]["threshold_pA"] < ended.amplitude


@pytest.mark.parametrize("key", ["start_pa", "holding_pa"])
def test_a_device_refuses_a_family_that_goes_too_low(daq, key):
    with pytest.raises(monitor.InputError, match="goes down to -301 pA"):
        Engine.open("nidaq:Dev1/ai0:1", rig_settings({"protocol": {"shape": "family", key: -301}}))


@pytest.mark.slow
def test_on_a_card_a_family_follows_the_test_pulses_and_logs_the_step_that_fired(daq):
    rig = any_rig(1, resistance_mohm=200)
    protocol = {"shape": "family", "start_pa": -40, "step_pa": 40, "step_s": 0.15, "pause_s": 0.3}
    outcome = drive(daq, rig, rig_settings({"protocol": protocol | {"rest_s": 0.1}}), 20)
    rows = {d.outcome: d for d in outcome.decisions}
    assert not outcome.stop
    assert rows["checked"].time_s < rows["started"].time_s
    assert rig.witness.spikes
    assert rows["trial_ended"].amplitude == pytest.approx(rig.witness.largest_pa, abs=1)
