"""The audit trail says what was played and why it ended, and is never overwritten."""

import math
import re
from contextlib import closing

import numpy as np
import pytest
from emulators import rigs
from emulators.cells import any_rig
from helpers import Scripted, read_csv

import monitor
from monitor.engine import Engine
from monitor.live.commands import Command
from monitor.live.run import LiveRun
from monitor.settings import load_settings
from ui.cli import main

NOISE = -70 + np.random.default_rng(0).standard_normal((9000, 1))
FAST = ["--headless", "--speed", "1000", "--duration", "3"]


@pytest.fixture
def by_hand(daq):
    """A rig that has passed its test pulses, and gives a pulse on the command when asked."""
    daq.use("USB-6211")
    daq.wire_amplifier(any_rig(0, resistance_mohm=200))
    limits = {"amplitude_pa": 99, "duration_s": 1, "rate_hz": 10, "charge_pc": 99}
    pulses = {"stimulus": {"output": "command"}, "protocol": {"autostart": False}}
    settings = rigs.rig_settings(pulses, {"limits": limits})
    with closing(Engine.open(rigs.SOURCE, settings)) as engine:
        assert rigs.run_for(engine, 8)[-1].outcome == "checked"
        yield engine


@pytest.mark.parametrize("esc_after_s", [0.0, 0.01, 0.02, 0.05, 0.09, 0.2, 0.45])
@pytest.mark.parametrize("how", ["esc", "close", "underflow"])
def test_a_pulse_is_logged_for_as_long_as_it_was_played(daq, by_hand, how, esc_after_s):
    by_hand.loop.stimulate(20.0, 0.3)
    rows = rigs.run_for(by_hand, 0.001)
    rows += rigs.run_for(by_hand, esc_after_s) if esc_after_s else []
    if how == "close":
        by_hand.close()
        rows += by_hand.loop.left_over()
    else:
        by_hand.loop.gate.disarm("by the user") if how == "esc" else daq.sleep(0.15)
        rows += rigs.run_for(by_hand, 1)
    played = np.flatnonzero(np.concatenate(daq.played) > 0)
    rows = [row for row in rows if row.rule == "manual"]
    assert ("fired" in [row.outcome for row in rows]) == bool(len(played))
    assert rows[-1].duration_s == pytest.approx(len(played) / 1e4, abs=0.004)
    assert rows[0].index == played[0] if len(played) else rows[0].outcome == "cancelled"


@pytest.mark.parametrize("into_tick", [0, 1, 50, 97])
def test_a_steady_current_is_logged_as_stopping_where_it_did(daq, into_tick):
    daq.use("USB-6211")
    daq.wire_amplifier(any_rig(0, resistance_mohm=200))
    settings = rigs.rig_settings({"protocol": {"start_pa": 20}})
    with closing(Engine.open(rigs.SOURCE, settings)) as engine:
        while engine.loop.gate.position < 80_000 + into_tick:
            engine.read(80_000 + into_tick - engine.loop.gate.position)
        engine.loop.gate.disarm("by the user")
        (stopped,) = [row for row in rigs.run_for(engine, 1) if row.outcome == "stopped"]
    assert stopped.index == np.flatnonzero(np.concatenate(daq.played))[-1] + 1


def test_a_pulse_on_another_output_is_logged_as_cut_short(daq):
    limits = {"amplitude_v": 5, "duration_s": 2, "rate_hz": 10, "charge_vs": 10}
    settings = load_settings(arm=True, stimulus={"output": "nidaq:Dev1/ao1"}, limits=limits)
    with closing(Engine.open("nidaq:Dev1/ai2", settings)) as engine:
        rigs.run_for(engine, 0.4)
        engine.loop.stimulate(1.0, 2.0)
        rigs.run_for(engine, 0.25)
        assert daq.levels["Dev1/ao1"] == 1
        engine.loop.gate.disarm("by the user")
        row = rigs.run_for(engine, 0.1)[-1]
    assert (row.outcome, row.reason) == ("cut_short", "by the user")
    assert row.duration_s == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize(
    ("mishap", "protocol", "reason"),
    [
        ("none", {}, "a spike"),
        ("none", {"limit_pa": 45}, "the current reached protocol.limit_pa"),
        ("none", {"limit_mv": -58}, "the voltage reached protocol.limit_mv"),
        ("lost-seal", {}, "the seal is probably lost"),
    ],
)
def test_the_trail_says_why_a_trial_ended(tmp_path, mishap, protocol, reason):
    steps = {"shape": "steps", "step_pa": 10, "step_s": 0.5, "probe_times_s": [], "trials": 1}
    rehearsal = {"mishap": mishap, "from_s": 4.2}
    monitor.analyze("sim:cell", protocol=steps | protocol, rehearsal=rehearsal, out=tmp_path)
    (row,) = [r for r in read_csv(tmp_path / "stimuli.csv") if r["outcome"] == "trial_ended"]
    assert row["reason"].startswith(reason)
    assert float(row["amplitude"]) == 10 * math.floor(float(row["duration_s"]) / 0.5 - 1e-6)


def test_the_report_of_a_recording_has_the_cells_health_and_why_trials_ended(tmp_path):
    (tmp_path / "rig.toml").write_text(
        "[protocol]\nstart_pa = 80\ntrials = 2\nrest_s = 1\n[rehearsal]\nfrom_s = 3.5"
    )
    options = ["--mishap", "resealing", "--config", str(tmp_path / "rig.toml"), "--speed", "1000"]
    main(["run", "sim:cell", "--headless", *options, "--record", str(tmp_path / "r")])
    main(["analyze", str(tmp_path / "r"), "--out", str(tmp_path)])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("a spike</td>") == 2
    assert "Input resistance (MΩ)" in page
    assert "its bridge error from" in page


@pytest.mark.slow
def test_a_second_run_keeps_the_first_ones_trail(tmp_path):
    trails = []
    for seed in "012":
        main(["run", "sim:cell", *FAST, "--seed", seed, "--out", str(tmp_path)])
        trails.append([(tmp_path / name).read_bytes() for name in ("stimuli.csv", "summary.json")])
    main(["analyze", "sim:cell", "--duration", "1", "--no-report", "--out", str(tmp_path)])
    for number, files in enumerate(trails, 1):
        kept = tmp_path / f"earlier-{number}"
        assert [(kept / name).read_bytes() for name in ("stimuli.csv", "summary.json")] == files


def test_analysing_again_into_one_folder_replaces_the_results(tmp_path):
    for _ in range(2):
        main(["analyze", "sim:cell", "--duration", "1", "--no-report", "--out", str(tmp_path)])
    assert (tmp_path / "stimuli.csv").exists()
    assert not list(tmp_path.glob("earlier-*"))


@pytest.mark.parametrize("how", ["run", "analyze"])
def test_no_run_writes_over_its_own_input(tmp_path, how):
    np.savetxt(path := tmp_path / "events.csv", NOISE, header="Vm (mV)", comments="")
    before = path.read_bytes()
    with (
        pytest.raises(monitor.InputError, match="would overwrite the input"),
        getattr(monitor, how)(path, rate_hz=1000, out=tmp_path),
    ):
        pass
    assert path.read_bytes() == before


def live_run_with_a_gap(tmp_path):
    spans = [(0, 2000, 0), *((k, k + 100, 3000 * (k == 5000)) for k in range(5000, 9000, 100))]
    source = Scripted([(a, NOISE[a:b], lost) for a, b, lost in spans], 1000.0)
    object.__setattr__(source.info, "live", True)
    engine = Engine(source, load_settings(record=tmp_path / "r", window_s=0.5))
    return LiveRun(engine, out=tmp_path / "live")


def test_a_change_of_settings_after_a_gap_is_replayed_where_it_was_made(tmp_path):
    with (run := live_run_with_a_gap(tmp_path)) as reports:
        for report in reports:
            if report.update and report.update.time_s == 6.3:
                run.change({"window_s": 0.2})
    monitor.analyze(tmp_path / "r", out=tmp_path / "again")
    for name in ("indicators.csv", "events.csv"):
        assert read_csv(tmp_path / "again" / name) == read_csv(tmp_path / "live" / name)
    assert [row["time_s"] for row in read_csv(tmp_path / "again/events.csv")] == ["2", "6.3"]


def test_the_report_lists_changes_to_the_stimulation(tmp_path):
    change = {"protocol": {"step_pa": 7, "limit_pa": None}, "triggers": []}
    with (run := live_run_with_a_gap(tmp_path)) as reports:
        for report in reports:
            if report.update and report.update.time_s == 6.3:
                run.change(change)
    main(["analyze", str(tmp_path / "r"), "--out", str(tmp_path / "again")])
    page = (tmp_path / "again/report.html").read_text(encoding="utf-8")
    words = " ".join(re.sub("<[^>]*>", " ", page).split())
    assert "The stimulation settings were changed during the recording, at 6.3 s" in words
    assert "6.30 protocol.step_pa 7 6.30 protocol.limit_pa its default 6.30 triggers []" in words
    assert "stimulation_changes" not in monitor.analyze(tmp_path / "r", duration_s=1).summary


def test_markers_reach_the_events_live_and_in_a_replay(tmp_path):
    with (run := live_run_with_a_gap(tmp_path)) as reports:
        run.send(Command("note", 1.5, "TTX in"))
        for report in reports:
            if report.update and report.update.time_s == 9:
                run.send(Command("note", text="=washed, at last"))
    monitor.analyze(tmp_path / "r", out=tmp_path / "again")
    for folder in ("live", "again"):
        rows = [r for r in read_csv(tmp_path / folder / "events.csv") if r["kind"] == "marker"]
        assert [(r["time_s"], r["channel"]) for r in rows] == [
            ("1.5", "TTX in"),
            ("9", "'=washed, at last"),
        ]
