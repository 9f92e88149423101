import errno
import json
import shutil
import sys
import threading
import time

import numpy as np
import pytest
from helpers import Scripted, read_csv
from hypothesis import given
from hypothesis import strategies as st
from recorder import killed_after

import monitor
from drivers.files.opening import open_recording
from drivers.files.replay import Replay
from monitor.engine import Engine
from monitor.live.commands import Command
from monitor.live.record import recorder
from monitor.live.run import LiveRun
from monitor.settings import load_settings
from ui.cli import main

NOISE = -70 + np.random.default_rng(0).standard_normal((6000, 2))
KEPT = np.r_[0:2000, 2500:4000, 4001:6000]


def lossy_run(folder, **settings):
    """Like a device that loses 500 samples, and then one."""
    spans = [(0, 1000, 0), (1000, 2000, 0), (2500, 4000, 500), (4001, 6000, 1)]
    source = Scripted([(a, NOISE[a:b], lost) for a, b, lost in spans], 1000.0, ("mV", "mV"))
    object.__setattr__(source.info, "live", True)
    return LiveRun(Engine(source, load_settings(record=folder, **settings)))


def contents(folder):
    replay = Replay(open_recording(folder))
    blocks = list(iter(lambda: replay.read(700), None))
    indices = np.concatenate([np.arange(block.start, block.stop) for block in blocks])
    return indices, np.concatenate([block.samples for block in blocks])


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    run = lossy_run(folder, note="cell 3, 34 °C", window_s=0.5)
    run.send(Command("note", text="TTX in"))
    return folder, [report.update for report in run if report.update]


def test_plain_numpy_reads_it_as_the_manual_says(recorded):
    folder, _ = recorded
    header = json.loads((folder / "recording.json").read_text())
    row = np.dtype([("index", "<i8"), ("values", header["dtype"], (len(header["channels"]),))])
    data = np.fromfile(folder / "samples.bin", row)
    np.testing.assert_array_equal(data["index"], KEPT)
    np.testing.assert_array_equal(data["values"], NOISE[KEPT])
    assert (header["format_version"], header["settings"]["hop_s"]) == (1, 0.05)
    log = [json.loads(line) for line in (folder / "log.jsonl").read_text().splitlines()[1:]]
    assert [entry["text"] for entry in log if entry["kind"] == "note"] == [
        "cell 3, 34 °C",
        "TTX in",
    ]
    assert [entry["value"] for entry in log if entry["kind"] == "gap"] == [0.5, 0.001]


def test_a_replay_has_the_same_gaps_and_rows(recorded):
    folder, live = recorded
    results = monitor.analyze(folder)
    assert results.events == [event for update in live for event in update.events]
    np.testing.assert_array_equal(
        results.indicators.variance, np.concatenate([u.indicators.variance for u in live])
    )
    assert results.summary["lost_samples"] == 501


@pytest.mark.slow
@pytest.mark.parametrize("source", ["sim:cell", "sim:network", "campelo"])
def test_a_replay_writes_the_live_files_byte_for_byte(tmp_path, recordings, source):
    source = str(recordings / "updown/campelo_invivo_cellA.abf") if source == "campelo" else source
    options = ["--duration", "30", "--speed", "1000", "--window", "0.4", "--detrend", "none"]
    main(
        [
            "run",
            source,
            "--headless",
            *options,
            "--record",
            str(tmp_path / "r"),
            "--out",
            str(tmp_path / "live"),
        ]
    )
    main(["analyze", str(tmp_path / "r"), "--out", str(tmp_path / "again")])
    for name in ("indicators.csv", "events.csv", "forecast.csv"):
        assert (tmp_path / "again" / name).read_bytes() == (tmp_path / "live" / name).read_bytes()


@given(
    name=st.sampled_from(["samples.bin", "log.jsonl", "recording.json"]),
    share=st.floats(0.001, 1),
    zeros=st.booleans(),
)
def test_any_file_cut_at_any_byte_still_opens(recorded, tmp_path_factory, name, share, zeros):
    folder = shutil.copytree(recorded[0], tmp_path_factory.mktemp("cut"), dirs_exist_ok=True)
    data = (folder / name).read_bytes()
    size = round(share * len(data))
    size -= size % 24 * zeros  # a power cut can leave zeros after the last rows
    (folder / name).write_bytes(data[:size] + bytes(4096 * zeros))
    indices, values = contents(folder)
    np.testing.assert_array_equal(indices, KEPT[: size // 24] if name == "samples.bin" else KEPT)
    np.testing.assert_array_equal(values, NOISE[indices])
    main(["info", str(folder)])


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [0.3, 1.1])
def test_a_killed_process_leaves_an_exact_recording(tmp_path, seconds):
    assert killed_after(seconds, tmp_path) <= 1.0


def test_a_recording_is_never_overwritten(recorded):
    before = {path: path.read_bytes() for path in recorded[0].iterdir()}
    with pytest.raises(monitor.InputError, match="never overwritten"):
        lossy_run(recorded[0])
    assert {path: path.read_bytes() for path in recorded[0].iterdir()} == before


@pytest.mark.parametrize("fault", ["disk full", "folder gone"])
def test_a_failing_disk_is_loud_and_monitoring_goes_on(tmp_path, monkeypatch, fault):
    if fault == "folder gone" and sys.platform == "win32":
        pytest.skip("Windows does not delete open files")
    append = recorder.append

    def filling(file, data):
        if fault == "disk full" and file.tell() > 100_000:
            append(file, data[:100])
            raise OSError(errno.ENOSPC, "No space left on device")
        append(file, data)

    monkeypatch.setattr(recorder, "append", filling)
    folder, alarms, after = tmp_path / "r", [], 0
    run = LiveRun(Engine.open("sim:cell", load_settings(record=folder, speed=5, duration_s=600)))

    def follow():
        nonlocal after
        for report in run:
            if fault == "folder gone" and report.update and folder.exists():
                shutil.rmtree(folder)
            alarms.extend(report.alarms)
            after += bool(alarms and report.update and not report.status.recording)
            if after == 5:
                run.send(Command("stop"))

    with pytest.raises(OSError, match="RECORDING STOPPED"):
        follow()
    assert (len(alarms), after >= 5) == (1, True)
    if fault == "disk full":
        assert len(contents(folder)[0]) > 100_000 // 24


@pytest.mark.slow
def test_blocked_writes_delay_no_result_and_lose_nothing(tmp_path, monkeypatch):
    append, all_analysed = recorder.append, threading.Event()
    monkeypatch.setattr(recorder, "append", lambda *write: all_analysed.wait(60) and append(*write))
    for report in lossy_run(tmp_path):
        if report.status.time_s == 6:
            assert (tmp_path / "samples.bin").stat().st_size == 0
            time.sleep(5)
            all_analysed.set()
    np.testing.assert_array_equal(contents(tmp_path)[1], NOISE[KEPT])


def test_export_keeps_time_and_marks_lost_samples(recorded, tmp_path):
    expected = np.full(NOISE.shape, np.nan)
    expected[KEPT] = NOISE[KEPT]
    for name in ("a.npy", "a.csv"):
        main(["export", str(recorded[0]), "--out", str(tmp_path / name)])
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), expected)
    assert list(read_csv(tmp_path / "a.csv")[0]) == ["time_s", "0 (mV)", "1 (mV)"]
    table = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(table, np.column_stack([np.arange(6000) / 1000, expected]))
    assert monitor.analyze(tmp_path / "a.npy").summary["lost_samples"] == 501


def test_a_newer_format_is_refused_and_a_file_cannot_arm(recorded, tmp_path):
    folder = shutil.copytree(recorded[0], tmp_path / "r")
    (folder / "recording.json").write_text('{"format_version": 2}')
    with pytest.raises(monitor.InputError, match="newer"):
        open_recording(folder)
    (tmp_path / "rig.toml").write_text("arm = true")
    with pytest.raises(monitor.InputError, match="--arm"):
        load_settings(tmp_path / "rig.toml")
