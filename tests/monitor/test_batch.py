import json
import os
import socket
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest
from emulators.saboteur import sabotage
from helpers import UNDER_WINE, read_csv

from drivers.errors import InputError
from monitor.jobs.batch.batch import NOT_YET, Batch
from monitor.jobs.batch.cluster import run_on_cluster
from monitor.jobs.batch.inputs import find_inputs, folder_names
from monitor.jobs.batch.task import attempt
from monitor.jobs.batch.workers import run_here
from monitor.settings import load_settings
from ui.cli import main

OUT = Path("out")


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(*stems):
    """The first has 2,000 samples, the next 2,001, and so on."""
    for k, stem in enumerate(stems):
        Path(stem).parent.mkdir(parents=True, exist_ok=True)
        np.save(f"{stem}.npy", np.random.default_rng(k).standard_normal(2000 + k))
    return [f"{stem}.npy" for stem in stems]


def in_this_process(tasks, _progress):
    yield from map(attempt, tasks)


def run(specs, runner=in_this_process, resume=False, report=None, out=OUT, **settings):
    batch = Batch(specs, load_settings(**{"rate_hz": 1000, **settings}), out, report)
    return sorted(batch.run(runner, resume, lambda _: None), key=lambda outcome: outcome.number)


def test_folders_and_wildcards_are_expanded():
    save("rig [1]/b", "rig [1]/a", "rig [1]/day 2/a")
    Path("rig [1]/notes.docx").touch()
    a, b, deep = (str(Path("rig [1]", name)) for name in ("a.npy", "b.npy", "day 2/a.npy"))
    assert find_inputs(["rig [1]"], OUT) == ([a, b, deep], True)
    assert find_inputs([str(Path("rig [1]/*.npy")), "*.abf"], OUT) == ([a, b, "*.abf"], True)
    assert find_inputs([str(Path("rig [1]/day 2"))], OUT) == ([deep], True)
    assert find_inputs([a], OUT) == ([a], False)
    with pytest.raises(InputError, match="folder of their own"):
        find_inputs(["rig [1]"], Path("rig [1]"))


def test_every_input_gets_a_folder_of_its_own_inside_out():
    names = folder_names(["a.abf", "x/A.npy", "batch.csv.npy", "...npy", "sim:cell"])
    assert names == ["a", "A-2", "batch.csv-2", "input", "sim-cell"]


@pytest.mark.slow
def test_no_input_stops_the_others():
    specs = [*save("a", "dies", "raises", "unreported", "b", "c"), "gone.npy"]
    outcomes = run(specs, partial(run_here, jobs=2), report=sabotage)
    rows = read_csv(OUT / "batch.csv")
    assert [row["file"] for row in rows] == specs
    assert [row["samples"] for row in rows] == ["2000", "", "", "2003", "2004", "2005", ""]
    causes = ["", "died with code 9", "ZeroDivisionError", "report failed", "", "", "not exist"]
    for row, cause in zip(rows, causes, strict=True):
        assert cause in row["error"] if cause else not row["error"]
    assert [outcome.number for outcome in outcomes if outcome.fault] == [1, 2, 3]
    process, threads = (OUT / "c/report.html").read_text().split()
    assert (int(process) != os.getpid(), threads) == (True, "1")


def test_an_interruption_leaves_a_whole_table_and_no_process():
    specs, children = save("a", "hangs", "b"), []
    batch = Batch(specs, load_settings(rate_hz=1000), OUT, sabotage)

    def ctrl_c(_done):
        if not batch.rows[0]["error"]:
            children.append(int((OUT / "a/report.html").read_text().split()[0]))
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(batch.run(partial(run_here, jobs=1), False, ctrl_c))
    assert not psutil.pid_exists(children[0])
    assert [row["error"] for row in read_csv(OUT / "batch.csv")] == ["", NOT_YET, NOT_YET]
    assert [outcome.resumed for outcome in run(specs, resume=True)] == [True, False, False]


def test_resume_skips_only_what_is_finished_and_unchanged():
    specs = save("same", "grown", "described", "cut", "unmarked")

    def skipped(**more):
        return [Path(specs[o.number]).stem for o in run(specs, resume=True, **more) if o.resumed]

    run(specs)
    table = (OUT / "batch.csv").read_bytes()
    assert len(skipped()) == 5
    assert (OUT / "batch.csv").read_bytes() == table
    np.save("grown.npy", np.zeros(4000))
    Path("described.meta").touch()
    os.truncate(OUT / "cut/indicators.csv", 100)
    os.truncate(OUT / "unmarked/finished.json", 10)
    assert skipped() == ["same"]
    assert read_csv(OUT / "batch.csv")[1]["samples"] == "4000"
    assert skipped(report=sabotage) == []
    assert skipped(window_s=0.5) == []
    assert not any(outcome.resumed for outcome in run(specs, window_s=0.5))


@pytest.mark.slow
def test_real_cells_give_their_thresholds_pooled_and_linked(recordings, ramp_abf, capsys):
    firing = recordings / "ramp/17o05027_ic_ramp.abf"
    Path("cell #2.abf").write_bytes(ramp_abf.read_bytes())
    command = ["analyze", str(ramp_abf), str(firing), "cell*.abf", "--out", "out", "--jobs", "1"]
    main(command)
    rows = read_csv(OUT / "batch.csv")
    assert " ".join(rows[0]).startswith("file folder watch samples lost_samples spikes error ")
    assert [row["threshold_pA"][:4] for row in rows] == ["69.3", "", "69.3"]
    pooled = json.loads((OUT / "pooled.json").read_text())["watches"]["threshold"]
    found = pooled["results"]["threshold_pA"]
    assert (pooled["inputs"], found["n"], round(found["mean"], 1), found["sd"]) == (3, 2, 69.4, 0)
    assert 'href="cell%20%232/report.html"' in (OUT / "index.html").read_text(encoding="utf-8")
    assert (OUT / "cell #2/report.html").exists()
    main([*command, "--resume", "--no-report"])
    assert "Skipped 3 input(s)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("source", "column", "kind"),
    [
        ("sim:anaesthesia", "warnings", "warning"),
        ("sim:network", "up_states", "up"),
        ("sim:laminar", "up_states", "up"),
        ("sim:ecog", "spindles", "spindle"),
    ],
)
def test_each_watch_has_its_result_in_the_table(source, column, kind):
    run([source], rate_hz=None, duration_s=140 if kind == "warning" else 12)
    (row,) = read_csv(OUT / "batch.csv")
    events = read_csv(OUT / row["folder"] / "events.csv")
    assert int(row[column]) == sum(event["kind"] == kind for event in events) > 0


not_under_wine = pytest.mark.skipif(
    UNDER_WINE, reason="Dask waits without end for Wine's clock to be as coarse as that of Windows"
)


# Dask leaves some of its sockets and files to the garbage collector.
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning")
@not_under_wine
def test_a_cluster_gives_the_same_files_and_outlives_a_crash(tmp_path, monkeypatch):
    import dask
    from distributed import LocalCluster

    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, Path(__file__).parents[1:3])))
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path / "dask",
        ) as cluster,
    ):
        Path("elsewhere").mkdir()
        monkeypatch.chdir("elsewhere")
        specs = [*save("a", "dies", "b"), "gone.npy"]
        runner = partial(run_on_cluster, address=cluster.scheduler_address, say=print)
        errors = [outcome.error for outcome in run(specs, runner, report=sabotage)]
    assert (errors[0], errors[2]) == ("", "")
    assert ("worker died" in errors[1], "not exist" in errors[3]) == (True, True)
    run(specs, out=Path("here"))
    for name in ("a/indicators.csv", "b/indicators.csv", "b/summary.json"):
        assert (OUT / name).read_bytes() == Path("here", name).read_bytes()


@not_under_wine
def test_an_unreachable_scheduler_is_named(monkeypatch, capsys):
    monkeypatch.setattr("monitor.jobs.batch.cluster.CONNECT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(SystemExit, match="2"):
            main(["analyze", *save("a"), "--out", "out", "--scheduler", address])
    assert f"No Dask scheduler answers at {address}" in capsys.readouterr().err
