"""Mishaps, blocked consumers, faults and commands in any order, on the fake NI card.

The judge is what the card played. The limits on bad data and analog pulses are in test_stateful.py.
"""

import math
import shutil
import tempfile
import threading
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from emulators import rigs
from emulators.cells import any_rig
from helpers import read_csv
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from monitor.engine import Engine
from monitor.live.commands import Command
from monitor.live.run import LiveRun
from monitor.output import OutputFolder

RATE_HZ, LEAD_S = 10_000, 0.1
LIMITS = {"amplitude_pa": 90, "charge_pc": 70, "steady_s": 3, "duration_s": 0.03, "rate_hz": 8}
EAGER = {"on": "random", "rate_hz": 25, "refractory_s": 0, "duration_s": 0.02}
STEPS = {"start_pa": 15, "step_pa": 10, "step_s": 0.4, "probe_times_s": []}
PLAIN_MISHAPS = ["voltage-gain", "inverted-command", "command-5x", "command-20x", "command-off"]
MISHAPS = st.sampled_from([*PLAIN_MISHAPS, "other-cell", "lost-seal"])
SLACK = 5  # samples; gaps are timed by the clock, so each may shift the indices by one more


class Session(RuleBasedStateMachine):
    """It takes the steps of a live run's threads itself, so that each session can be repeated."""

    seen = Counter()  # noqa: RUF012 - over all sessions, to show what was put to the test

    @initialize(
        output=st.sampled_from(["command", "nidaq:Dev1/ctr0"]),
        hold=st.booleans(),
        seed=st.integers(0, 9),
        resistance_mohm=st.sampled_from([150, 400]),
    )
    def open(self, output, hold, seed, resistance_mohm):
        self.stack, self.out = ExitStack(), Path(tempfile.mkdtemp())
        self.stack.callback(shutil.rmtree, self.out)
        self.daq = daq = self.stack.enter_context(rigs.plugged_in())
        daq.use("USB-6211")
        daq.wire_amplifier(any_rig(seed, resistance_mohm=resistance_mohm))
        self.disk_free, write_rows = threading.Event(), OutputFolder.write_rows
        self.disk_free.set()

        def write_when_free(*arguments):
            self.disk_free.wait()
            write_rows(*arguments)

        self.stack.enter_context(patch.object(OutputFolder, "write_rows", write_when_free))
        chosen = {
            "limits": LIMITS,
            "triggers": [EAGER],
            "stimulus": {"output": output, "amplitude_pa": 30},
            "protocol": {**STEPS, "limit_pa": 90, "autostart": False},
            "hold": {"margin": 0.1, "probe_pa": -20} if hold else {},
        }
        self.engine = Engine.open(rigs.SOURCE, rigs.rig_settings(chosen))
        self.run = LiveRun(self.engine, out=self.out)
        self.analysing, self.mishap_now, self.gaps = True, "none", 0
        # Spans of samples: in which the card must be at zero, may play only the smallest test
        # pulses, and was out of the program's reach.
        self.silent, self.untested, self.unreachable = [], [], []
        self.advance(4)

    @property
    def now(self):
        return sum(map(len, self.daq.played))

    @rule(seconds=st.sampled_from([1.0, 0.2, 0.02]))
    def advance(self, seconds):
        end_s, backlog = self.daq.now() + seconds, self.run.acquisition.backlog
        while self.daq.now() < end_s:
            if len((block := self.engine.read(self.engine.block)).samples):
                self.gaps += block.lost > 0
                self.run.acquisition._deliver(block, 0.0)
            while self.analysing and not backlog.empty:
                self.run._analyse(backlog.take(0))

    @rule(start=st.booleans())
    def arm(self, start):
        for span in self.silent:
            span[1] = min(span[1], self.now)
        self.run.send(Command("arm"))
        if start:
            self.run.send(Command("start"))
        self.advance(4.5)

    @rule()
    def disarm(self):
        self.run.send(Command("disarm"))
        edges = len(self.daq.pulses)
        self.silent.append([self.now + (LEAD_S + 0.01) * RATE_HZ, math.inf])
        self.advance(0.2)
        assert len(self.daq.pulses) == edges

    @rule(mishap=MISHAPS | st.just("none"), start=st.booleans())
    def rewire_and_arm(self, mishap, start):
        self.disarm()
        self._set(mishap)
        if mishap != "none":
            self.untested.append([self.now, math.inf])
        self.arm(start)

    @rule(mishap=st.sampled_from(["voltage-gain", "command-20x"]))
    def go_wrong_in_mid_run(self, mishap):
        """Either shows in the first tick that has much current, and no stimulus artefact."""
        if self.mishap_now == "none":
            self.arm(start=True)
            self._set(mishap)
            since = self.now
            self.advance(0.5)
            large = np.abs(np.concatenate(self.daq.played)[since:]) > 10
            blanked_s = 0 if self.engine.loop.gate.pulses_on_command else 0.06
            assert large.sum() <= (0.04 + blanked_s) * RATE_HZ
            self.seen["stopped in mid-run"] += large.any()
            self.disarm()
            self._set("none")

    @rule(analysis=st.booleans(), disk=st.booleans())
    def block_consumers(self, analysis, disk):
        self.analysing = not analysis
        self.disk_free.clear() if disk else self.disk_free.set()
        self.seen["blocked while armed"] += (analysis or disk) and self.engine.loop.gate.armed
        self.advance(1)

    @rule(amplitude=st.sampled_from([np.nan, -80, 60, 91]), width_s=st.sampled_from([0.001, 0.2]))
    def stimulate(self, amplitude, width_s):
        self.engine.loop.stimulate(amplitude, width_s)
        self.advance(0.15)

    @rule(fault=st.sampled_from(["stall", "unplugged", "output"]))
    def card_fails(self, fault):
        since = self.now
        if fault == "stall":
            self.daq.sleep(0.3)
        elif fault == "unplugged":
            self.daq.unplugged = True
            self.advance(0.3)
            self.daq.unplugged = False
            self.advance(0.6)
        elif self.daq.running("ao"):
            self.daq.break_output()
        self.advance(0.05)
        self.unreachable.append([since, self.now])
        self.advance(0.2)
        assert self.daq.levels["Dev1/ao0"] == 0

    def _set(self, mishap):
        for span in self.untested:
            span[1] = min(span[1], self.now)
        self.daq.catch_up()
        self.mishap_now = self.daq.amplifier._mishap = mishap

    def teardown(self):
        if not hasattr(self, "stack"):
            return
        with self.stack:
            self.engine.close()
            self.disk_free.set()
            self.run.record.finish(None)
            assert self.run.record.unfinished(60) == []
            assert self.daq.levels["Dev1/ao0"] == 0
            played_pa = np.concatenate(self.daq.played)
            assert np.abs(played_pa).max() <= LIMITS["amplitude_pa"]
            self._check_spans(played_pa)
            reached_pa = np.where(within(self.unreachable, len(played_pa)), 0.0, played_pa)
            self._check_limits(np.abs(reached_pa))
            self._check_trail(read_csv(self.out / "stimuli.csv"), played_pa, reached_pa)

    def _check_spans(self, played_pa):
        assert not played_pa[within(self.silent, len(played_pa))].any()
        testing_pa = played_pa[within(self.untested, len(played_pa))]
        assert ((testing_pa > -20) & (testing_pa <= 0)).all()  # 30 mV in 30 ms, on 2 GΩ
        self.seen["test pulses on a wrong rig"] += testing_pa.any()

    def _check_limits(self, sizes_pa):
        charge_pc = np.cumsum(sizes_pa) / RATE_HZ
        assert (charge_pc[RATE_HZ:] - charge_pc[:-RATE_HZ]).max() <= LIMITS["charge_pc"] + 1e-6
        longest_s = np.diff(np.flatnonzero(np.r_[0, sizes_pa, 0] == 0)).max() / RATE_HZ
        assert longest_s <= LIMITS["steady_s"] + 2 * LIMITS["duration_s"] + 0.001
        rises_s = [time_s for time_s, high in self.daq.pulses if high]
        assert (np.diff(rises_s) >= 1 / LIMITS["rate_hz"] - 1e-9).all()
        self.seen["steady current"] += longest_s > 0.3

    def _check_trail(self, rows, played_pa, reached_pa):
        """It has all that was played, and no pulse that was not."""
        pulses, programs, fired, slack = {}, [], 0, SLACK + self.gaps
        for row in rows:
            index, outcome = int(row["index"]), row["outcome"]
            fired += outcome == "fired"
            if row["unit"] == "pA" and outcome in ("fired", "test_pulse", "cut_short", "overran"):
                pulses[index] = index + float(row["duration_s"]) * RATE_HZ
            elif outcome == "started":
                programs.append([index, math.inf])
            elif outcome == "stopped":
                programs[-1][1] = index
        spans = [(first - slack, last + slack) for first, last in [*pulses.items(), *programs]]
        assert not reached_pa[~within(spans, len(played_pa))].any()
        for first, last in pulses.items():
            assert last - first < 4 * SLACK or played_pa[first : int(last)].any()
        if not self.engine.loop.gate.pulses_on_command:
            assert fired == sum(high for _, high in self.daq.pulses)
        self.seen["fired"] += fired


def within(spans, count):
    inside = np.zeros(count, bool)
    for first, last in spans:
        inside[max(0, int(first)) : int(min(last, count))] = True
    return inside


@pytest.mark.slow
def test_the_card_plays_only_what_is_safe_and_the_trail_says_what():
    Session.TestCase.settings = settings(max_examples=18, stateful_step_count=14)
    Session.TestCase().runTest()
    for mishap in PLAIN_MISHAPS[1:4]:  # whichever steps Hypothesis happens to favour
        session = Session()
        session.open("command", False, 0, 150)
        session.block_consumers(analysis=True, disk=True)
        session.go_wrong_in_mid_run("command-20x")
        session.rewire_and_arm(mishap, start=True)
        session.teardown()
    assert Session.seen.pop("fired") > 200
    assert len(Session.seen) == 4
    assert min(Session.seen.values()) >= 3, Session.seen
