import subprocess
import sys
import threading

import numpy as np
import pytest
from helpers import Scripted

import monitor
from dsp.ring import Ring, RingReader
from monitor.engine import Engine
from monitor.live.commands import Command
from monitor.live.pacing import Pacer
from monitor.live.run import LiveRun
from monitor.settings import Settings, load_settings

NOISE = -70 + np.random.default_rng(0).standard_normal((100_000, 1))


def test_deadlines_come_from_one_anchor():
    pacer = Pacer(1000, 4.0, now=10.0)
    assert (pacer.due(4_000_000), pacer.position(10.5)) == (1010.0, 2000)
    pacer.move_to(2000, 10.5)
    pacer.paused = True
    assert pacer.position(99.0) == 2000


def test_a_live_run_gives_what_analyze_gives(ramp_abf):
    engine = Engine.open(ramp_abf, Settings(speed=1000, block=777))
    updates = [report.update for report in LiveRun(engine) if report.update]
    batch = monitor.analyze(ramp_abf)
    assert repr([row for u in updates for row in u.forecasts]) == repr(batch.forecasts)
    assert repr([event for u in updates for event in u.events]) == repr(batch.events)


COMPILED_LATE = """
import gc, sys, numba
from monitor.engine import Engine
from monitor.live.warm_up import warm_up
from monitor.settings import Settings

def compiled():
    kernels = [x for x in gc.get_objects() if type(x) is numba.core.registry.CPUDispatcher]
    return {(kernel.__name__, types) for kernel in kernels for types in kernel.signatures}

engine = Engine.open(sys.argv[1], Settings(duration_s=40, block=400))
warm_up(engine)
before = compiled()
list(engine)
print(sorted(name for name, _ in compiled() - before))
"""


@pytest.mark.slow
@pytest.mark.parametrize("source", ["sim:cell", "sim:network", "sim:rem"])
def test_no_kernel_is_compiled_once_acquisition_has_started(source):
    done = subprocess.run(
        [sys.executable, "-c", COMPILED_LATE, source], capture_output=True, text=True
    )
    assert done.stdout.strip() == "[]", done.stderr


def test_acquisition_goes_on_while_the_analysis_is_stuck():
    all_read = threading.Event()

    def blocks():
        yield from ((start, NOISE[start : start + 100]) for start in range(0, 10_000, 100))
        all_read.set()

    ring = Ring(10_000, 1)
    engine = Engine(Scripted(blocks(), 1000.0), Settings(watch="threshold", speed=1000, block=100))
    run, process = LiveRun(engine, ring), engine.process
    engine.process = lambda *block: all_read.wait(60) and process(*block)
    assert sum(report.update is not None for report in run) == 100
    np.testing.assert_array_equal(RingReader(ring).read().samples, NOISE[:10_000])


def test_pause_holds_the_replay_and_seek_starts_afresh():
    engine = Engine.open(NOISE, load_settings(rate_hz=1000, units="mV", speed=1000, detrend="none"))
    run = LiveRun(engine)
    run.send(Command("pause"))
    reports = iter(run)
    assert [(r.update, r.status.waiting) for r in (next(reports), next(reports))][1] == (
        None,
        "paused",
    )
    run.send(Command("seek", 90.0))
    run.send(Command("resume"))
    updates = [report.update for report in reports if report.update]
    assert [(event.kind, event.time_s) for event in updates[0].events] == [("seek", 90.0)]
    assert updates[0].indicators.time_s[0] == 91.0
    assert updates[0].indicators.variance[0, 0] == pytest.approx(NOISE[90_000:91_000].var(ddof=1))
    assert engine.summary().samples == 10_000


def test_a_fault_in_the_source_is_raised_after_the_samples_before_it():
    source = Scripted([(0, NOISE[:50]), OSError("unplugged")], 1000.0)
    engine = Engine(source, Settings(speed=1000))
    with pytest.raises(OSError, match="unplugged"):
        list(LiveRun(engine))
    assert (engine.summary().samples, source.closed) == (50, True)
