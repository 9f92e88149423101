"""Rules, faults and commands in any order, checked against what reached the outputs."""

import numpy as np
from helpers import FakeClock, LoggedPulses
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from drivers.base import Block, Channel, StreamInfo
from drivers.errors import InputError
from monitor.engine import Engine
from monitor.loop.drive.driven import DrivenSource
from monitor.settings import load_settings

RATE_HZ = 1000
LIMITS = {
    "amplitude_v": 4, "charge_vs": 0.3, "amplitude_pa": 90, "charge_pc": 40, "steady_s": 0.8,
    "duration_s": 0.03, "rate_hz": 8, "clean_s": 0.05,
}  # fmt: skip
SIZES = st.sampled_from([np.nan, np.inf, -3.9, 1, 3, 4.1, 30, -80, 91])
DURATIONS = st.sampled_from([0.031, 0.001, 0.03, 0.2])
# Each of its pulses is allowed, and it asks for far too many.
EAGER = {"on": "random", "rate_hz": 25, "refractory_s": 0, "duration_s": 0.03, "amplitude_v": 2}
RULES = st.lists(
    st.tuples(
        st.sampled_from(
            [
                {"on": "random", "rate_hz": 30},
                {"on": "signal", "above": -69},
                {"on": "variance", "above": 1, "hysteresis": 0.1},
                {"on": "spike"},
            ]
        ),
        st.fixed_dictionaries(
            {
                "refractory_s": st.just(0.01),
                "delay_s": st.sampled_from([0, 0.2]),
                "duration_s": DURATIONS,
                "amplitude_v": st.sampled_from([-3.9, 1, 2, 4.1]),
                "amplitude_pa": st.sampled_from([-80, 30, 91]),
            }
        ),
    ).map(lambda parts: parts[0] | parts[1]),
    max_size=3,
).map(lambda rules: [*rules, EAGER])


class Rig:
    """A device in made-up time, with a current command."""

    def __init__(self, clock):
        self.info = StreamInfo("rig", RATE_HZ, (Channel("Vm", "mV", (-200, 200)),), live=True)
        self.clock, self.random = clock, np.random.default_rng(0)
        self.position, self.skip, self.odd = 0, 0, None
        self.queued, self.played = [], []

    def read(self, count):
        start, lost, self.skip = self.position + self.skip, self.skip, 0
        self.position = start + count
        self.clock.time_s = max(self.clock.time_s, self.position / RATE_HZ)
        self.played += [0.0] * lost + (self.queued + [0.0] * count)[:count]
        del self.queued[:count]
        samples = self.random.normal(-70, 1, (count, 1))
        samples[-1], self.odd = self.odd or -70, None
        return Block(start, samples, lost)

    def write(self, current_pa):
        self.queued += current_pa.tolist()

    def idle(self):
        dropped, self.queued = len(self.queued), []
        return dropped

    def close(self):
        pass


class Session(RuleBasedStateMachine):
    fired = steady = 0  # over all sessions, to show that the limits were put to the test

    @initialize(triggers=RULES, on_command=st.booleans(), hold=st.booleans())
    def open(self, triggers, on_command, hold):
        self.clock = FakeClock()
        self.rig, self.pulses, self.waiting = Rig(self.clock), LoggedPulses(self.clock), []
        chosen = load_settings(
            watch="threshold", window_s=0.1, arm=True, limits=LIMITS, triggers=triggers,
            nidaq={"output": "ao0", "command_pa_per_v": 400},
            stimulus={"output": "command", "amplitude_v": 1, "amplitude_pa": 9},
            protocol={"start_pa": 20, "step_pa": 20, "step_s": 0.4, "probe_times_s": []},
            hold={"margin": 0.1, "ramp_pa_per_s": 30} if hold else None,
        )  # fmt: skip
        self.engine = Engine(DrivenSource(self.rig, self.rig, chosen, 0), chosen)
        self.loop, self.gate = self.engine.loop, self.engine.loop.gate
        self.gate.clock = self.clock
        if not on_command:
            self.gate.connect(self.pulses, "V")
            self.loop._scheduler.unit = "V"
        self.armed, self.unfit_until_s = True, 0.0
        self.advance(60, True)

    @rule(blocks=st.sampled_from([150, 20, 1]), analysed=st.sampled_from([True, False]))
    def advance(self, blocks, analysed):
        for _ in range(blocks):
            given, played, armed = len(self.pulses.pulses), len(self.rig.played), self.armed
            self.waiting.append(self.loop.receive(self.engine.read(7)))
            while analysed and self.waiting:
                self.engine.process(self.waiting.pop(0))
            now_s = self.rig.position / RATE_HZ
            if not armed or now_s < self.unfit_until_s or self.clock.now() > now_s + 0.1:
                assert len(self.pulses.pulses) == given
            assert armed or not any(self.rig.played[played:])

    @rule()
    def arm(self):
        self.loop.arm()
        self.armed = True

    @rule()
    def disarm(self):
        self.gate.disarm("")
        self.armed = False
        self.no_output_is_on_while_disarmed()
        self.advance(20, True)

    @rule(start_pa=st.sampled_from([0, 85]))
    def start(self, start_pa):
        self.engine.change({"protocol": {"start_pa": start_pa}})
        self.arm()
        self.loop.drive.start_program()
        self.advance(250, True)

    @rule(amplitude=SIZES, duration_s=DURATIONS | st.just(np.nan))
    def stimulate(self, amplitude, duration_s):
        self.arm()
        self.loop.stimulate(amplitude, duration_s)
        self.advance(1, True)

    @rule(triggers=RULES)
    def edit(self, triggers):
        self.engine.change({"triggers": triggers})
        self.armed = False
        assert not self.pulses.on
        self.arm()

    @rule(value=st.sampled_from([np.nan, np.inf, 200.0, 30.0]))
    def odd_sample(self, value):
        self.rig.odd, blanks = value, self.loop._scheduler.blanks
        if value != 30 and not blanks:
            self.unfit_until_s = self.rig.position / RATE_HZ + 0.05
        self.advance(10, False)

    @rule(samples=st.integers(1, 500))
    def gap(self, samples):
        self.rig.skip = samples
        self.unfit_until_s = (self.rig.position + samples) / RATE_HZ + 0.05
        self.advance(10, False)

    @rule(seconds=st.floats(0.2, 1))
    def stall(self, seconds):
        self.clock.time_s += seconds
        self.advance(30, True)

    @rule()
    def output_fails_in_mid_pulse(self):
        def fail(pulse):
            fire(pulse)
            self.armed = False
            raise InputError("unplugged")

        fire, self.pulses.fire = self.pulses.fire, fail
        self.loop.stimulate(1.0, 0.02)
        self.advance(1, True)
        self.pulses.fire = fire

    @invariant()
    def no_output_is_on_while_disarmed(self):
        assert self.armed or not (self.pulses.on or any(self.rig.queued))

    def teardown(self):
        self.engine.close()
        assert (self.pulses.on, self.rig.queued) == (False, [])
        start_s, end_s, volts = np.array(self.pulses.pulses).reshape(-1, 3).T
        assert (np.abs(volts) <= 4).all()
        assert (end_s - start_s <= 0.03 + 1e-9).all()
        assert (np.diff(start_s) >= 1 / 8 - 1e-9).all()
        for first_s in start_s:
            inside_s = np.clip(end_s, first_s, first_s + 1) - np.clip(start_s, first_s, first_s + 1)
            assert inside_s @ np.abs(volts) <= 0.3 + 1e-9
        played = np.abs(self.rig.played)
        assert played.max() <= 90
        assert np.convolve(played, np.ones(RATE_HZ)).max() / RATE_HZ <= 40 + 1e-6
        ends = np.flatnonzero(np.r_[0, played, 0] == 0)
        assert np.diff(ends).max() <= (0.8 + 0.06) * RATE_HZ + 1  # and a pulse at either end
        Session.fired += len(start_s)
        Session.steady += np.diff(ends).max() > 0.3 * RATE_HZ


def test_no_limit_is_exceeded_and_no_output_is_left_on():
    Session.TestCase.settings = settings(max_examples=50, stateful_step_count=25)
    Session.TestCase().runTest()
    assert Session.fired > 50
    assert Session.steady > 5


def test_charge_that_was_written_before_a_gap_counts_after_it():
    session = Session()
    session.open([EAGER], on_command=False, hold=True)
    session.gap(168)
    session.disarm()
    session.gap(1)
    session.gap(124)
    session.start(85)
    session.teardown()
