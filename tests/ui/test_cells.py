"""A day at the rig: one cell after another, and a window that says only what is true."""

import html
import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from emulators.rig_process import command_pa, engine_on_a_rig, job_on_a_rig
from PyQt5.QtCore import Qt
from setting_up import describe_the_rig, enter
from windows import PATIENCE_MS, chip, click, clock_s, press, state, until

import monitor
from monitor.live.reports import NO_SIGNAL, Report, Status
from monitor.loop.records import LoopState
from ui.window.notices import Notices
from ui.window.widgets.banner import Banner

LEFT = Qt.LeftButton
FAMILY = {"shape": "family", "start_pa": 20, "step_pa": 20, "step_s": 0.3, "pause_s": 0.3}


def type_and_enter(qtbot, widget, words):
    qtbot.keyClicks(widget, words)
    qtbot.keyClick(widget, Qt.Key_Return)


def open_tab(qtbot, window, widget):
    bar = window.display.tabs.tabBar()
    qtbot.mouseClick(bar, LEFT, pos=bar.tabRect(window.display.tabs.indexOf(widget)).center())
    assert widget.isVisible()


def run_steps(qtbot, window):
    click(qtbot, window, "arm")
    click(qtbot, window, "program")
    until(qtbot, lambda: window.display.view.thresholds)
    until(qtbot, lambda: "Trial 1 was silent" in window.display.readout.figures.text())


@pytest.mark.slow
def test_two_cells_on_a_card_from_set_up_to_the_report(qtbot, start, home, tmp_path, monkeypatch):
    pages = []
    monkeypatch.setattr("monitor.live.remote.launch._enter", partial(engine_on_a_rig, tmp_path))
    monkeypatch.setattr("monitor.live.remote.job._work", job_on_a_rig)
    monkeypatch.setattr("ui.window.files.QDesktopServices.openUrl", pages.append)
    window = start(None)
    click(qtbot, window, "set_up")
    describe_the_rig(qtbot, window.setup)
    for key, words in (FAMILY | {"shape": "Family of steps", "limit_pa": 300}).items():
        enter(qtbot, window.setup, f"protocol.{key}", str(words))
    with qtbot.waitSignal(window.opened, timeout=PATIENCE_MS):
        qtbot.mouseClick(window.setup.start, LEFT)

    for name in ("first", "second"):
        click(qtbot, window, "new_cell")
        with qtbot.waitSignal(window.opened, timeout=PATIENCE_MS):
            type_and_enter(qtbot, window.cells.prompt.line, name)
        until(qtbot, lambda: "RECORDING" in chip(window, "disk"))
        assert "not tested yet" in window.display.readout.health.text()
        assert name in window.windowTitle()
        run_steps(qtbot, window)
        assert "MΩ" in window.display.readout.health.text()
        press(qtbot, window, Qt.Key_M)
        type_and_enter(qtbot, window.note, f"{name} & healthy")
    until(qtbot, window.controls.holding.isEnabled)
    window.controls.holding.selectAll()
    type_and_enter(qtbot, window.controls.holding, "-25")
    until(qtbot, lambda: command_pa(tmp_path) == pytest.approx(-25, abs=0.2))
    assert "holding -25 pA" in window.display.readout.loop.text()
    press(qtbot, window, Qt.Key_Escape)
    until(qtbot, lambda: command_pa(tmp_path) == 0 and window.controls.holding.value() == 0)

    cells = window.cells.table
    open_tab(qtbot, window, cells.widget)
    qtbot.mouseClick(cells.learn, LEFT)
    until(qtbot, lambda: "Learnt from 2 cells" in window.banner.text())
    first = cells.table.topLevelItem(0)
    qtbot.mouseClick(cells.table.viewport(), LEFT, pos=cells.table.visualItemRect(first).center())
    qtbot.mouseClick(cells.review, LEFT)
    qtbot.mouseClick(window.banner.yes, LEFT)
    until(qtbot, lambda: state(window) == "Results")
    assert "first" in window.windowTitle()
    (trial,) = window.summary.results.fired
    assert [first.text(k) for k in (0, 1)] == ["first", f"{trial.firing_pa:.0f} pA"]
    click(qtbot, window, "overlay")
    until(qtbot, lambda: len(window.display.view.timeline.traces.ghosts.getData()[1]))
    others = window.display.view.timeline.traces.ghosts.getData()[1]
    assert np.isnan(others).sum() == len(trial.steps) - 1 > 1
    click(qtbot, window, "report")
    until(qtbot, lambda: pages or "failed" in window.banner.text())
    page = html.unescape(Path(pages[0].toLocalFile()).read_text(encoding="utf-8"))
    assert "first & healthy" in page
    assert "second & healthy" not in page

    with qtbot.waitSignal(window.opened, timeout=PATIENCE_MS):
        click(qtbot, window, "rig")
    (learnt,) = home.glob("brinkwatch/*/learnt1.json")
    used = window.session.ready.settings.model_dump()["threshold"]["cells"]
    assert used["prior_mv"] == json.loads(learnt.read_text())["prior_mV"]
    assert [row.texts() for row in start(None).cells.table.rows] == [r.texts() for r in cells.rows]


@pytest.mark.slow
def test_a_recording_begun_after_a_trial_is_a_new_cell(qtbot, start):
    window = start("sim:cell", speed=10, protocol=FAMILY | {"autostart": False, "trials": 1})
    click(qtbot, window, "record")
    run_steps(qtbot, window)
    until(qtbot, window.controls.do["program"].isEnabled)
    rested_s = clock_s(window) + 5
    until(qtbot, lambda: clock_s(window) > rested_s)
    assert state(window) == "Has fired"
    assert window.display.view.evidence.rate_points.getData()[0] == pytest.approx([20, 40, 60])
    click(qtbot, window, "record")
    until(qtbot, lambda: not window.session.status.recording)
    with qtbot.waitSignal(window.opened, timeout=PATIENCE_MS):
        click(qtbot, window, "record")
    until(qtbot, lambda: "may be of another cell" in window.banner.text())
    run_steps(qtbot, window)
    click(qtbot, window, "stop")
    until(qtbot, lambda: window.summary)
    assert len(window.summary.results.trials) == 1
    assert len(window.cells.table.rows) == 2
    assert len(monitor.analyze(window.cells.table.rows[1].folder).result.fired) == 1


@pytest.mark.slow
def test_a_control_that_cannot_be_used_says_why_for_as_long_as_that_holds(qtbot, start):
    window = start("sim:cell", protocol={"autostart": False})
    until(qtbot, lambda: window.session.status)
    controls = window.controls
    disabled = [action for action in controls.do.values() if action.isVisible()]
    disabled = [action.toolTip() for action in disabled if not action.isEnabled()]
    assert len(disabled) >= 4
    assert all(reason.endswith(".") for reason in disabled)
    qtbot.mouseClick(controls.widgets["program"], LEFT)
    assert window.banner.text() == "Press Arm first."
    click(qtbot, window, "arm")
    until(qtbot, controls.do["program"].isEnabled)
    assert not window.banner.isVisible()


def test_an_alarm_goes_when_it_stops_being_true_and_no_sooner(qtbot):
    qtbot.addWidget(banner := Banner())
    notices = Notices(banner)
    notices.begin(["A note."])

    def after(*alarms, armed=False, waiting="", notes=None):
        status = Status(0, 0, 0, waiting, loop=LoopState(armed=armed))
        notices.take(Report(status, None, alarms, notes=notes))
        return banner.text().splitlines()

    lost = ["NO SIGNAL from a card.", "DISARMED: there is no signal."]
    after(armed=True)
    assert after(*lost, armed=True) == ["A note.", *lost]  # a moment before the status shows it
    assert after(armed=True) == after(waiting=NO_SIGNAL) == ["A note.", *lost]
    assert after(notes=()) == lost[1:]
    assert after(armed=True) == []
    notices.end([*lost, "A caution."])
    assert banner.text() == "A caution."


@pytest.mark.slow
def test_the_marks_of_stimuli_outlast_any_number_of_refusals(qtbot, start):
    rule = {"on": "random", "rate_hz": 400, "refractory_s": 0.001}
    window = start(
        "sim:network", arm=True, speed=100, duration_s=20, triggers=[rule], limits={"rate_hz": 0.5}
    )
    until(qtbot, lambda: window.summary)
    window.display.navigator.show_all()
    assert window.summary.events["refused"] > 5000
    marks_s = window.display.view.timeline.marks.points["stimulus"].getData()[0]
    assert len(marks_s) == window.summary.events["stimulus"] > 5


@pytest.mark.slow
def test_pause_acts_at_once_on_a_replay_that_has_fallen_behind(qtbot, start, tmp_path):
    np.save(tmp_path / "long.npy", np.random.default_rng(0).standard_normal(1_000_000))
    window = start(tmp_path / "long.npy", rate_hz=1000, units="mV", speed=1e6, block=100)
    until(qtbot, lambda: clock_s(window) > 20)
    click(qtbot, window, "pause")
    asked_s = clock_s(window)
    until(qtbot, lambda: "paused" in chip(window, "time") or window.summary)
    assert clock_s(window) - asked_s < 25  # of a file's 1000 s, in blocks of 0.1 s
