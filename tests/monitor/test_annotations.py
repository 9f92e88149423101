"""A file's marks, on their way to the events, the report, a recording and exports."""

import edfio
import h5py
import numpy as np
import pytest
from emulators import small_files
from emulators.opened import opened
from helpers import read_csv

import monitor
from monitor.engine import Engine
from monitor.jobs.export import export
from monitor.settings import load_settings
from ui.cli import main

MARKS = [(0, 2, "W"), (2, 2, "N2"), (2.504, None, "BAD_gap"), (4, 2, "W"), (5.5, None, "lights on")]


def night(folder, marks=MARKS):
    noise = np.random.default_rng(0).normal(size=600)
    signals = [edfio.EdfSignal(noise, 100, label="a"), edfio.EdfSignal(noise[:300], 50, label="b")]
    annotations = [edfio.EdfAnnotation(*mark) for mark in marks]
    edfio.Edf(signals, annotations=annotations).write(folder / "night.edf")
    return folder / "night.edf"


def markers_of(path, **settings):
    events = monitor.analyze(path, **settings).events
    return [(event.time_s, event.channel) for event in events if event.kind == "marker"]


@pytest.mark.parametrize(
    ("settings", "kept"),
    [
        ({}, [0, 1, 2, 3, 4]),
        ({"channels": "b"}, [0, 1, 2, 3, 4]),
        ({"duration_s": 3}, [0, 1, 2]),
        ({"start_s": 3}, [1, 3, 4]),  # with the stage that is under way
        ({"stages": "W"}, [0, 3, 4]),
    ],
)
def test_the_marks_of_what_was_chosen_are_events(tmp_path, settings, kept):
    assert markers_of(night(tmp_path), **settings) == [MARKS[k][::2] for k in kept]


def test_a_mark_in_a_pause_is_known_after_it_for_any_block_size(tmp_path):
    tags = [(0, b"first"), (503, b"between samples"), (5000, b"pause"), (90_000, b"after the end")]
    sweeps = [(0, 100), (20_000, 100)]
    path = small_files.write_abf1(tmp_path / "a.abf", small_files.FEW, sweeps, tags)
    for block in (1, 7, 1000):
        events = monitor.analyze(path, block=block).events
        assert [(e.time_s, e.known_s) for e in events if e.kind in ("marker", "pause")] == [
            (0, 0), (0.0503, 0.051), (0.1, 2), (0.5, 2), (9, 9),
        ]  # fmt: skip


def test_a_mark_at_time_zero_comes_again_after_a_seek(tmp_path):
    engine = Engine.open(night(tmp_path), load_settings())
    list(engine)
    engine.seek(0)
    assert "W" in [event.channel for event in engine.process(engine.read(10)).events]


@pytest.mark.slow
def test_the_report_and_the_window_keep_a_comment_among_many_stimuli(tmp_path):
    marks = [*((k / 500, None, "click") for k in range(3000)), (5.5, None, "<drug> on")]
    main(["analyze", str(night(tmp_path, marks)), "--out", str(tmp_path / "out")])
    assert [row["kind"] for row in read_csv(tmp_path / "out/events.csv")].count("marker") == 3001
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "&lt;drug&gt; on" in page
    assert "Of 3,001" in page
    drawn, [note] = Engine.open(tmp_path / "night.edf", load_settings()).markers.for_window()
    assert ([marker.text for marker in drawn], note[:8]) == (["<drug> on"], "Of 3,001")


def test_a_recorded_replay_keeps_the_marks(tmp_path):
    path, folder = night(tmp_path), tmp_path / "run"
    main(["run", str(path), "--headless", "--speed", "1000", "--record", str(folder)])
    assert markers_of(folder) == markers_of(path)


@pytest.mark.parametrize("suffix", [".nwb", ".edf", ".npy"])
def test_an_export_holds_each_mark_once(tmp_path, suffix):
    path, out = night(tmp_path), tmp_path / f"a{suffix}"
    export(path, out, load_settings(), with_command=False)
    after = opened(out)
    assert [(m.time_s, m.duration_s or None, m.text.rstrip(".")) for m in after.marks] == MARKS
    assert len(after.segments) == 1
    if suffix == ".nwb":
        with h5py.File(out) as file:
            assert b"marker" not in list(file.get("processing/brinkwatch/events/kind", ()))


def test_csv_says_that_it_holds_no_marks(tmp_path):
    written = export(night(tmp_path), tmp_path / "a.csv", load_settings(), with_command=False)
    assert "5 annotation(s)" in written.notes[-1]
