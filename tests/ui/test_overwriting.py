"""No command writes over what it reads, over a recording, or over an audit trail."""

import json
import os
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from helpers import read_csv

import monitor
from monitor.jobs.compare.inputs import from_conditions
from ui.cli import main

NOISE = np.random.default_rng(0).standard_normal(3000)
TRAIL = "time_s,outcome\n1.5,fired\n"
QUICK = "--rate 1000 --no-report"


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a command line in a scratch folder, and returns its exit code and its errors."""
    monkeypatch.chdir(tmp_path)
    save("cell.npy")

    def run(line):
        code = 0
        try:
            main(line.split())
        except SystemExit as stop:
            code = stop.code
        return code, capsys.readouterr().err

    return run


@pytest.fixture
def refused(command):
    """Checks that a command line is refused for the given cause, and changes nothing."""

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}

    def check(line, cause="would overwrite the input"):
        before = contents()
        code, errors = command(line)
        assert contents() == before
        assert code == 2
        assert cause in errors
        assert "Choose another --out" in errors

    return check


def save(name, text=None):
    """Noise in the format that the name suggests, or else the text."""
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    if text is not None:
        Path(name).write_text(text)
    elif name.endswith(".npy"):
        np.save(name, NOISE)
    else:
        np.savetxt(name, NOISE)


def link(name, target, hard=False):
    Path(name).parent.mkdir(exist_ok=True)
    with suppress(OSError):
        (os.link if hard else os.symlink)(Path(target).absolute(), name)
    if not os.path.lexists(name):  # Wine makes no link, and raises no error either
        pytest.skip("this system does not let the user make links")


def record(folder):
    with monitor.run("cell.npy", rate_hz=1000, speed=1000, record=folder) as run:
        list(run)


@pytest.mark.parametrize("name", ["events", "indicators", "forecast", "epochs", "stimuli"])
def test_analyze_keeps_an_input_that_is_named_like_an_output(refused, name):
    save(f"{name}.csv")
    refused(f"analyze {name}.csv --out . {QUICK}")


@pytest.mark.parametrize(
    "line",
    [
        "analyze out/events.csv --out out --resume",
        "analyze out/events.csv --out not-made-yet/../out",
        "analyze cell.npy --current out/events.csv --units mV,pA --out out",
        "analyze cell.npy --config spikes.toml --out out",
        "analyze cell.npy --config yoked.toml --out out",
        "analyze cell.npy --model out/model.json --out out",
        "analyze cell.npy --config out/summary.json --out out",
        "analyze cell.npy --config out/retrospective.json --out out",
        "analyze cell.npy --config out/report.html --out out",
        "analyze cell.npy --config out/figures/signal.svg --out out",
        "analyze cell.npy --config out/finished.json --out out --resume",
        "analyze cell.npy out/batch.csv --out out",
        "analyze cell.npy out/cell/events.csv --out out",
        "analyze cell.npy out/events.csv --config out/pooled.json --out out",
        "analyze data --current out/cell/events.csv --units mV,pA --out out",
    ],
)
def test_analyze_keeps_every_kind_of_input(refused, line):
    for name in ("out/events.csv", "out/batch.csv", "out/cell/events.csv", "data/cell.npy"):
        save(name)
    for name in ("model", "summary", "retrospective", "finished", "pooled"):
        save(f"out/{name}.json", "seed = 1")
    save("out/report.html", "seed = 1")
    save("out/figures/signal.svg", "seed = 1")
    save("spikes.toml", "laminar.spike_times = 'out/events.csv'")
    save("yoked.toml", "[[triggers]]\non = 'yoked'\ntimes = 'out/events.csv'")
    refused(f"{line} {QUICK}")


@pytest.mark.parametrize("hard", [False, True])
def test_a_link_is_the_file_that_it_leads_to(refused, hard):
    link("out/indicators.csv", "cell.npy", hard)
    refused(f"analyze cell.npy --out out {QUICK}")


def test_another_case_is_the_same_file_where_the_disk_says_so(refused):
    save("Events.csv")
    if not Path("events.csv").exists():
        pytest.skip("this disk tells upper from lower case")
    refused(f"analyze Events.csv --out . {QUICK}")


def test_the_files_that_belong_to_an_input_are_kept(refused):
    save("cell.npy.json", json.dumps({"format_version": 1, "rate_hz": 1000}))
    link("out/summary.json", "cell.npy.json", hard=os.name == "nt")  # which needs no privilege
    refused(f"analyze cell.npy --out out {QUICK}")
    save("rig/structure.oebin", "{}")
    save("rig/continuous/A/continuous.dat")
    save("rig/continuous/A/timestamps.npy")
    for source in ("rig", "rig/structure.oebin", "rig/continuous/A/continuous.dat"):
        refused(f"export {source} --out rig/continuous/A/timestamps.npy")


def test_export_and_simulate_keep_their_inputs(refused):
    save("current.npy")
    save("new.npy.json", "rate_hz = 1000")
    refused("export cell.npy --rate 1000 --out elsewhere/../cell.npy")
    refused("export cell.npy --rate 1000 --current current.npy --out current.npy")
    refused("export cell.npy --config new.npy.json --out new.npy")
    save("yoked.toml", "[[triggers]]\non = 'yoked'\ntimes = 'current.npy'")
    refused("simulate cell --duration 1 --config yoked.toml --out current.npy")


def test_compare_keeps_its_inputs(refused):
    for name in ("a1", "a2", "animals", "b1", "b2", "b3"):
        save(f"{name}.csv")
    pairs = "--pair a1.csv b1.csv --pair a2.csv b2.csv --pair animals.csv b3.csv"
    refused(f"compare {pairs} --rate 1000 --out .")


def test_an_audit_trail_is_never_replaced(refused):
    save("day1/stimuli.csv", TRAIL)
    refused("export cell.npy --rate 1000 --out day1/stimuli.csv", "what a run stimulated")
    link("new.npy", "day1/stimuli.csv")
    refused("simulate cell --duration 1 --out new.npy", "what a run stimulated")


@pytest.mark.parametrize("name", ["samples.bin", "log.jsonl", "recording.json"])
def test_no_output_lands_on_a_recording(refused, name):
    record("day1")
    link("out/events.csv", f"day1/{name}")
    refused(f"analyze day1 --out out {QUICK}")
    refused(f"analyze cell.npy --out out {QUICK}", "part of a recording")
    link("new.npy.json", f"day1/{name}")
    refused("simulate cell --duration 1 --out new.npy", "part of a recording")


@pytest.mark.parametrize(
    "line",
    [
        f"analyze cell.npy --out . {QUICK}",
        f"analyze summary.npy --out . {QUICK}",
        f"analyze day1 --out day1 {QUICK}",
        f"analyze day1 --out day1/results {QUICK}",
        f"analyze day1 cell.npy --out . --jobs 1 {QUICK}",
        "export day1 --out day1/all.npy",
        "export cell.npy --rate 1000 --out cell.csv",
    ],
)
def test_results_can_be_made_again_beside_their_input(command, line):
    record("day1")
    save("summary.npy")
    assert [command(line)[0], command(line)[0]] == [0, 0]


def test_what_earlier_runs_left_is_neither_an_input_nor_an_animal(command):
    save("data/cell.npy")
    for rat in ("rat1", "rat2", "rat3"):
        for folder in (f"data/live/{rat}", f"data/live/{rat}/earlier-1"):
            save(f"{folder}/stimuli.csv", TRAIL)
            save(f"{folder}/indicators.csv", "")
            save(f"{folder}/summary.json", "{}")
    assert command(f"analyze data --out out --jobs 1 {QUICK}")[0] == 0
    assert [Path(row["file"]).name for row in read_csv(Path("out/batch.csv"))] == ["cell.npy"]
    (animals,) = from_conditions(["data/live"], None, 0)
    assert [Path(animal.spec).name for animal in animals] == ["rat1", "rat2", "rat3"]
