"""A blocked terminal, disk or loop costs analysis at most: never a sample, a row or a disarm."""

import errno
import sys
import threading
from contextlib import closing

import numpy as np
import pytest
import wakepy
from emulators import rigs
from emulators.cells import any_rig
from helpers import eventually, read_csv

import monitor
from monitor.engine import Engine
from monitor.live import backlog, watchdog
from monitor.live.commands import Command
from monitor.live.record import out_folder, recorder
from monitor.live.run import LiveRun
from monitor.output import OutputFolder
from ui.terminal import run_in_terminal

RAMP = {"protocol": {"shape": "ramp", "step_pa": 40, "step_s": 1, "probe_times_s": []}}
PULSES = {
    "stimulus": {"output": "nidaq:Dev1/ao1", "amplitude_v": 1},
    "triggers": [{"on": "random", "rate_hz": 5, "refractory_s": 0.11}],
    "limits": {"amplitude_v": 5, "duration_s": 1, "rate_hz": 10, "charge_vs": 10},
}


@pytest.fixture
def daq(daq):
    daq.use("USB-6211")
    daq.wire_amplifier(any_rig(0, resistance_mohm=200))
    daq.speed = 10
    return daq


class Blockage:
    """Makes a function wait from `begin` until `end`, or fail if it is given an error."""

    def __init__(self, monkeypatch, owner, name, error=None):
        self._free, function = threading.Event(), getattr(owner, name)
        self.begin, self.end = self._free.clear, self._free.set
        self.end()

        def blocked(*arguments):
            if error and not self._free.is_set():
                raise error
            assert self._free.wait(120)
            return function(*arguments)

        monkeypatch.setattr(owner, name, blocked)


def full_disk():
    return OSError(errno.ENOSPC, "No space left on device")


def pulses_given(daq):
    return sum(bool(level) for _, level in daq.pulses)


def fired(rows):
    return sum(row["outcome"] == "fired" for row in rows)


def opened(*changes):
    return closing(Engine.open(rigs.SOURCE, rigs.rig_settings(*changes)))


def until(reports, condition):
    """Follow a run until a report meets the condition, and return the alarms on the way."""
    alarms = []
    for report in reports:
        alarms += report.alarms
        if condition(report):
            return alarms
    raise AssertionError("the run ended first")


def test_a_loop_that_stands_still_costs_only_analysis(daq, tmp_path, monkeypatch):
    monkeypatch.setattr(backlog, "MOST_BLOCKS", 50)
    with opened(RAMP, {"record": tmp_path / "r"}) as engine:
        with LiveRun(engine, out=tmp_path / "out") as reports:
            next(reports)
            trail = tmp_path / "out/stimuli.csv"
            eventually(
                lambda: trail.exists() and "the last trial is over" in trail.read_text(), 120
            )
            alarms = until(reports, lambda r: r.update and r.status.time_s > daq.now() - 1)
        summary = engine.summary()
    assert 1 <= daq.amplifier.witness.spikes <= 3
    assert any("ANALYSIS IS TOO FAR BEHIND" in alarm for alarm in alarms)
    skips = [row for row in read_csv(tmp_path / "out/events.csv") if row["kind"] == "skipped"]
    assert sum(float(row["value"]) for row in skips) == pytest.approx(summary.skipped_samples / 1e4)
    assert summary.skipped_samples > 40_000
    replayed = monitor.analyze(tmp_path / "r").summary
    assert (replayed["lost_samples"], summary.lost_samples) == (0, 0)
    assert replayed["events"]["spike"] == daq.amplifier.witness.spikes


def test_a_blocked_terminal_holds_nothing_up(daq, tmp_path, monkeypatch):
    terminal = Blockage(monkeypatch, sys.stdout, "write")
    settings = rigs.rig_settings(PULSES, {"duration_s": 12, "record": tmp_path / "r"})
    terminal.begin()
    run = threading.Thread(target=run_in_terminal, args=(rigs.SOURCE, settings, tmp_path, None))
    run.start()
    eventually((tmp_path / "summary.json").exists, 120)
    assert fired(read_csv(tmp_path / "stimuli.csv")) == pulses_given(daq) > 30
    assert float(read_csv(tmp_path / "indicators.csv")[-1]["time_s"]) == 12
    terminal.end()
    run.join()
    assert monitor.analyze(tmp_path / "r").summary["samples"] == 120_000


@pytest.mark.parametrize("blocked", ["loop", "out"])
def test_silence_disarms_for_good_whatever_is_blocked(daq, tmp_path, monkeypatch, blocked):
    disk = Blockage(monkeypatch, OutputFolder, "write_rows")
    with opened(PULSES) as engine, LiveRun(engine, out=tmp_path) as reports:
        next(reports)
        eventually(lambda: pulses_given(daq) > 3, 120)
        if blocked == "out":
            disk.begin()
            until(reports, lambda report: report.status.disk_behind_s > 0.2)
        daq.unplugged = True
        eventually(lambda: not engine.loop.gate.armed)
        daq.unplugged, given, back_s = False, pulses_given(daq), daq.now()
        eventually(lambda: engine.loop.gate.position > 1e4 * (back_s + 3))
        assert pulses_given(daq) == given
        disk.end()
    assert fired(read_csv(tmp_path / "stimuli.csv")) == given


def test_a_full_out_disk_is_an_alarm_and_the_recording_goes_on(daq, tmp_path, monkeypatch):
    disk = Blockage(monkeypatch, OutputFolder, "write_rows", full_disk())
    with opened(PULSES, {"record": tmp_path / "r", "duration_s": 8}) as engine:
        reports = iter(LiveRun(engine, out=tmp_path / "out"))
        disk.begin()
        (alarm,) = until(reports, lambda report: report.alarms)
        until(reports, lambda report: report.status.time_s > 7 and report.status.loop.armed)
        with pytest.raises(OSError, match="OUTPUT FILES HAVE STOPPED"):
            list(reports)
    assert "No space left" in alarm
    replayed = monitor.analyze(tmp_path / "r").summary
    assert (replayed["samples"], replayed["events"]["stimulus"]) == (80_000, pulses_given(daq))


def test_losing_the_last_audit_trail_disarms_until_there_is_another(daq, tmp_path, monkeypatch):
    disk = Blockage(monkeypatch, recorder, "append", full_disk())
    with opened(PULSES, {"record": tmp_path / "r"}) as engine:
        reports = iter(run := LiveRun(engine))
        until(reports, lambda _: pulses_given(daq) > 3)
        disk.begin()
        until(reports, lambda report: any("audit trail" in alarm for alarm in report.alarms))
        given, lost_s = pulses_given(daq), daq.now()
        run.send(Command("arm"))
        assert "Not armed" in until(reports, lambda r: r.status.time_s > lost_s + 2)[-1]
        assert pulses_given(daq) == given
        disk.end()
        run.record.record_to(tmp_path / "other")
        run.send(Command("arm"))
        until(reports, lambda _: pulses_given(daq) > given)
        reports.close()


@pytest.mark.slow
def test_a_stalled_disk_shows_within_seconds_and_is_waited_for(daq, tmp_path, monkeypatch):
    disk, told = Blockage(monkeypatch, recorder, "append"), []

    def tell(report):
        told.extend(report.alarms)
        disk.end()

    disk.begin()
    with opened({"arm": False, "record": tmp_path}) as engine:
        with LiveRun(engine, tell=tell) as reports:
            (alarm,) = until(reports, lambda report: report.alarms)
            assert next(reports).status.disk_behind_s > watchdog.DISK_BEHIND_S
        received = engine.loop.gate.position
    assert "THE DISK IS BEHIND" in alarm
    assert "Waiting for it" in told[0]
    assert monitor.analyze(tmp_path).summary["samples"] == received


def test_giving_up_on_a_disk_is_an_error(daq, tmp_path, monkeypatch):
    disk = Blockage(monkeypatch, recorder, "append")
    disk.begin()
    with opened({"arm": False, "record": tmp_path, "duration_s": 1}) as engine:
        run = LiveRun(engine, tell=lambda _: run.give_up())
        with pytest.raises(OSError, match="never reached"):
            list(run)
    disk.end()
    assert run.record.unfinished(60) == []


def test_rows_that_a_stalled_out_disk_cannot_hold_are_marked(daq, tmp_path, monkeypatch):
    monkeypatch.setattr(out_folder, "MOST_WAITING_BYTES", 20_000)
    disk = Blockage(monkeypatch, OutputFolder, "write_rows")
    disk.begin()
    with opened(PULSES, {"duration_s": 8}) as engine:
        for report in LiveRun(engine, out=tmp_path):
            if report.status.time_s > 5:
                disk.end()
    skips = [row for row in read_csv(tmp_path / "events.csv") if row["kind"] == "skipped"]
    times_s = np.array([float(row["time_s"]) for row in read_csv(tmp_path / "indicators.csv")])
    missing_s = np.setdiff1d(np.arange(10, 81) / 10, times_s)
    assert len(missing_s) > 20
    for time_s in missing_s:
        assert any(float(skip["time_s"]) < time_s <= float(skip["known_s"]) for skip in skips)
    assert fired(read_csv(tmp_path / "stimuli.csv")) == pulses_given(daq)


@pytest.mark.parametrize("possible", [True, False])
def test_the_computer_is_kept_awake_or_the_user_is_told(daq, monkeypatch, possible):
    monkeypatch.setenv("WAKEPY_FORCE_FAILURE", "0" if possible else "1")
    with opened({"arm": False}) as engine, LiveRun(engine) as reports:
        if possible:
            until(reports, lambda _: wakepy.modecount() == 1)
        else:
            assert "cannot be kept awake" in until(reports, lambda report: report.alarms)[0]
    assert wakepy.modecount() == 0
