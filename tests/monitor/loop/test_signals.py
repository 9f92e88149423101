"""However the program is ended while current flows, the card is left at zero."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from emulators import rigs
from emulators.rig_process import STEADY_RIG, command_pa
from helpers import eventually, read_csv

import monitor

on_posix = pytest.mark.skipif(os.name == "nt", reason="Windows has no such signal")
on_windows = pytest.mark.skipif(os.name != "nt", reason="needs a Windows console")


def with_default_signals():
    """A shell ignores some of them in a job that it runs in the background."""
    for kind in (signal.SIGINT, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP):
        signal.signal(kind, signal.SIG_DFL)


@pytest.fixture
def injecting(tmp_path):
    """Starts the program, and returns its process once the cell is getting 20 pA."""
    processes = []
    (tmp_path / "rig.toml").write_text(STEADY_RIG, encoding="utf-8")
    files = ["--record", tmp_path / "r", "--out", tmp_path / "out"]
    cli = ["run", rigs.SOURCE, "--headless", "--arm", "--config", tmp_path / "rig.toml", *files]

    def start(way):
        tests, arguments = Path(__file__).parents[2], cli if way == "cli" else [way]
        process = subprocess.Popen(
            [sys.executable, "-m", "emulators.rig_process", tmp_path, *arguments],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (tests, tests.parent)))},
            stdout=subprocess.DEVNULL,
            preexec_fn=None if os.name == "nt" else with_default_signals,
        )  # fmt: skip
        processes.append(process)
        eventually(lambda: process.poll() is not None or command_pa(tmp_path) == 20, 600)
        assert process.poll() is None
        return process

    yield start
    for process in processes:
        process.kill()
        process.wait()


def assert_ended_in_order(folder, reason):
    assert command_pa(folder) == 0
    trail = read_csv(folder / "out/stimuli.csv")
    assert [row["reason"] for row in trail if row["outcome"] == "disarmed"] == [reason]
    assert monitor.analyze(folder / "r").summary["samples"] >= float(trail[-1]["known_s"]) * 1e4 - 1


@pytest.mark.slow
@on_posix
@pytest.mark.parametrize(
    ("kind", "reason"),
    [("SIGINT", "Ctrl-C"), ("SIGQUIT", "Ctrl-\\"), ("SIGHUP", "the console was closed")],
)
def test_a_signal_ends_a_run_in_order(injecting, tmp_path, kind, reason):
    process = injecting("cli")
    process.send_signal(getattr(signal, kind))
    assert process.wait(60) == 0
    assert_ended_in_order(tmp_path, reason)


@pytest.mark.slow
@on_posix
@pytest.mark.parametrize("kind", ["SIGTERM", "SIGQUIT"])
def test_a_signal_unwinds_a_script(injecting, tmp_path, kind):
    process = injecting("api")
    process.send_signal(getattr(signal, kind))
    assert (process.wait(60), command_pa(tmp_path)) == (1, 0)


@pytest.mark.slow
@on_posix
def test_ctrl_z_disarms_and_the_recording_goes_on(injecting, tmp_path):
    process, samples = injecting("cli"), tmp_path / "r/samples.bin"
    process.send_signal(signal.SIGTSTP)
    eventually(lambda: command_pa(tmp_path) == 0)
    size = samples.stat().st_size
    eventually(lambda: samples.stat().st_size > size + 500_000)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 0
    assert_ended_in_order(tmp_path, "Ctrl-Z")


@on_windows
@pytest.mark.parametrize(
    ("order", "reason"),
    [
        ("close-console", "the console was closed"),
        ("ctrl-c", "Ctrl-C"),
        ("ctrl-break", "Ctrl-Break"),
    ],
)
def test_a_windows_console_event_ends_a_run_in_order(injecting, tmp_path, order, reason):
    process = injecting("cli")
    (tmp_path / order).touch()
    process.wait(60)
    assert_ended_in_order(tmp_path, reason)


@on_windows
@pytest.mark.parametrize("order", ["close-console", "ctrl-c", "ctrl-break"])
def test_a_windows_console_event_zeroes_the_card_of_a_script(injecting, tmp_path, order):
    process = injecting("api")
    (tmp_path / order).touch()
    process.wait(60)
    assert command_pa(tmp_path) == 0
