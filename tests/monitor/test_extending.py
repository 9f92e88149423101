import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import read_csv

import monitor

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_a_source_and_a_watch_from_another_package(tmp_path):
    (installed := tmp_path / "my_lab-1.dist-info").mkdir()
    (installed / "METADATA").write_text("Name: my-lab\nVersion: 1\n")
    (installed / "entry_points.txt").write_text(
        "[brinkwatch.sources]\nsine = my_lab:Sine\n"
        "[brinkwatch.watches]\ncrossings = my_lab:Crossings"
    )
    command = f"-m ui analyze sine:2 --watch crossings --duration 3 --block 77 --out {tmp_path}"
    paths = os.pathsep.join(map(str, (tmp_path, EXAMPLES, EXAMPLES.parent)))
    subprocess.run(
        [sys.executable, *command.split()], env=os.environ | {"PYTHONPATH": paths}, check=True
    )
    times_s = [float(row["time_s"]) for row in read_csv(tmp_path / "events.csv")]
    np.testing.assert_allclose(times_s, np.arange(6) / 2 + 1 / 24, atol=0.001)
    assert "6 crossing" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_closed_loop_example_fires_within_its_limit():
    done = subprocess.run(
        [sys.executable, EXAMPLES / "closed_loop.py"], capture_output=True, text=True
    )
    fired_s = [float(line.split()[0]) for line in done.stdout.splitlines() if "fired" in line]
    assert len(fired_s) > 3, done.stderr
    assert np.diff(fired_s).min() > 1.999
    assert "refused rate limit" in done.stdout


def test_the_example_triggers_suit_the_simulator_and_a_device(daq):
    settings = {"config": EXAMPLES / "triggers.toml", "arm": True}
    counts = monitor.analyze("sim:network", duration_s=25, **settings).summary["events"]
    assert min(counts["stimulus"], counts["sham"]) > 1
    on_device = monitor.analyze("nidaq:Dev1/ai0", duration_s=0.1, **settings).summary
    assert on_device["stimulation"]["output"] == "nidaq:Dev1/ao1"
