"""The window as its user works it."""

import json
import os
import tomllib
from pathlib import Path

import numpy as np
import psutil
import pytest
from PyQt5.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PyQt5.QtGui import QDropEvent, QMouseEvent, QWheelEvent
from PyQt5.QtWidgets import QApplication, QFileDialog
from setting_up import enter
from windows import PATIENCE_MS, chip, click, clock_s, press, state, until

import monitor
from ui.window import theme

CONTROL = Qt.ControlModifier


def drop(window, path):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path))])
    window.dropEvent(QDropEvent(QPointF(), Qt.CopyAction, data, Qt.LeftButton, Qt.NoModifier))


def test_a_whole_experiment_by_mouse_and_keys(qtbot, start, home, monkeypatch):
    pages, beeps = [], []
    monkeypatch.setattr("ui.window.files.QDesktopServices.openUrl", pages.append)
    monkeypatch.setattr("ui.window.main_window.QApplication.beep", lambda: beeps.append(1))
    window = start(None)
    window.controls.do["sound"].trigger()
    click(qtbot, window, "set_up")
    qtbot.keyClick(window.setup.pages.source.kind, Qt.Key_Home)
    assert window.setup.pages.source.spec == "sim:cell"
    qtbot.mouseClick(window.setup.start, Qt.LeftButton)

    click(qtbot, window, "record")
    until(qtbot, lambda: "RECORDING, disk" in chip(window, "disk") and clock_s(window) > 0.5)
    assert not window.display.view.timeline.current.getData()[1].any()
    assert not window.controls.do["program"].isEnabled()
    click(qtbot, window, "arm")
    click(qtbot, window, "program")
    for _ in range(3):
        qtbot.keyClick(window.controls.speed, Qt.Key_Down)
    until(qtbot, lambda: window.display.view.history.events["warning"])
    assert beeps
    assert window.display.readout.loop.text() == "ARMED: the model, protocol running"
    until(qtbot, lambda: "fired" in window.display.view.evidence.outcome.text())

    window.close()
    assert window.isVisible()
    assert "recording and armed" in window.banner.text()
    qtbot.mouseClick(window.banner.dismiss, Qt.LeftButton)
    press(qtbot, window, Qt.Key_Escape)
    until(qtbot, lambda: window.display.readout.loop.text() == "Disarmed: the model")
    click(qtbot, window, "stop")
    until(qtbot, lambda: window.summary)
    spike_s = window.summary.results.trials[0].spike_s

    with qtbot.waitSignal(window.opened, timeout=PATIENCE_MS):
        press(qtbot, window, Qt.Key_L, CONTROL)
    (recording,) = (home / "brinkwatch").iterdir()
    assert recording.name in window.windowTitle()
    assert window.memory.recent()[0] == str(recording)
    press(qtbot, window, Qt.Key_P, CONTROL)
    until(qtbot, lambda: pages or "failed" in window.banner.text())
    page = Path(pages[0].toLocalFile())
    assert "<svg" in page.read_text(encoding="utf-8")
    summary = json.loads(page.with_name("summary.json").read_text())
    assert summary["results"]["trials"][0]["spike_s"] == spike_s


@pytest.mark.slow
def test_rules_and_settings_change_while_running_and_replay_alike(qtbot, start, tmp_path):
    window = start("sim:network", tmp_path / "out", record=tmp_path / "r", speed=5)
    until(qtbot, lambda: clock_s(window) > 1)
    click(qtbot, window, "set_up")
    setup = window.setup
    enter(qtbot, setup, "window_s", "0,5")
    qtbot.mouseClick(setup.apply, Qt.LeftButton)
    assert "Rolling window: Enter a number, with a point" in setup.message.text()
    enter(qtbot, setup, "window_s", "0.5")
    qtbot.mouseClick(setup.pages.groups["triggers.on"].add, Qt.LeftButton)
    enter(qtbot, setup, "triggers.on", "dwon")
    qtbot.mouseClick(setup.apply, Qt.LeftButton)
    until(qtbot, lambda: "Did you mean 'down'" in setup.message.text())
    enter(qtbot, setup, "triggers.on", "down")
    qtbot.mouseClick(setup.apply, Qt.LeftButton)
    until(qtbot, lambda: "Applied" in setup.message.text())
    until(qtbot, lambda: "refused: disarmed" in window.display.tabs.stimuli.log.toPlainText())
    click(qtbot, window, "arm")
    until(qtbot, lambda: "down fired" in window.display.tabs.stimuli.log.toPlainText())
    qtbot.keyClick(setup.pages.fields["lag_s"].editor, Qt.Key_Escape)
    until(qtbot, lambda: not window.controls.do["arm"].isChecked())
    click(qtbot, window, "stop")
    until(qtbot, lambda: window.summary)

    assert window.summary.changes[0].settings["window_s"] == 0.5
    monitor.analyze(tmp_path / "r", out=tmp_path / "again")
    for name in ("indicators.csv", "forecast.csv", "events.csv"):
        assert (tmp_path / "again" / name).read_bytes() == (tmp_path / "out" / name).read_bytes()


@pytest.mark.slow
def test_a_rig_is_loaded_edited_and_saved(qtbot, start, tmp_path):
    window, example = start(None), Path(__file__).parents[2] / "examples/patch_rig.toml"
    drop(window, example)
    assert window.setup.pages.source.spec == "nidaq:Dev1/ai0:1"
    enter(qtbot, window.setup, "inputs.gain", "20")
    qtbot.mouseClick(window.setup.start, Qt.LeftButton)
    until(qtbot, lambda: "NI-DAQmx driver is not installed" in window.setup.message.text())
    qtbot.mouseClick(window.setup.save, Qt.LeftButton)
    dialog = window.findChild(QFileDialog)
    assert not dialog.isModal()
    dialog.selectFile(str(tmp_path / "mine"))
    dialog.accept()
    expected = tomllib.loads(example.read_text(encoding="utf-8"))
    expected["inputs"][0]["gain"] = 20
    assert tomllib.loads((tmp_path / "mine.toml").read_text(encoding="utf-8")) == expected


@pytest.fixture
def faulty(tmp_path):
    """Four channels for a minute: one spike on the first, then hum, drift, and nothing."""
    time_s = np.arange(300_000) / 5000
    samples = np.random.default_rng(0).normal(0, 0.1, (len(time_s), 4))
    samples[100_000, 0] = 9
    samples[:, 1] += np.sin(2 * np.pi * 60 * time_s)
    samples[:, 2] += 0.1 * time_s
    samples[:, 3] = 0
    np.save(tmp_path / "faulty.npy", samples)
    return tmp_path / "faulty.npy"


@pytest.mark.slow
def test_a_dropped_file_says_what_it_needs_and_then_shows_its_faults(qtbot, start, faulty):
    window = start(None, speed=3)
    drop(window, faulty)
    until(qtbot, lambda: window.setup and window.setup.isVisible())
    assert "“Sampling rate”" in window.banner.text()
    assert "--" not in window.banner.text() + window.setup.message.text()
    qtbot.keyClicks(window.setup.focusWidget(), "5000")
    qtbot.mouseClick(window.setup.start, Qt.LeftButton)
    until(qtbot, lambda: "“Units”" in window.setup.message.text())
    qtbot.keyClicks(window.setup.focusWidget(), "mV")
    qtbot.mouseClick(window.setup.start, Qt.LeftButton)
    until(qtbot, lambda: state(window) == "Results")
    click(qtbot, window, "replay")
    until(qtbot, window.controls.speed.isEnabled)
    qtbot.keyClick(window.controls.speed, Qt.Key_End)
    until(qtbot, lambda: window.summary)
    assert [chip(window, name) for name in ("hum", "drift", "flat", "clipping")] == [
        "⚠ 60 Hz hum: 1",
        "⚠ drift: 2",
        "⚠ flat: 3",
        "✓ no clipping",
    ]
    assert "+6 mV a minute" in window.display.status.chips["drift"].toolTip()


@pytest.mark.slow
def test_freeze_scroll_zoom_and_cursor_while_the_run_goes_on(qtbot, start, faulty):
    window = start(faulty, rate_hz=5000, units="mV", channels=[0], speed=20)
    navigator, timeline = window.display.navigator, window.display.view.timeline
    until(qtbot, lambda: clock_s(window) > 22)
    press(qtbot, window, Qt.Key_Space)
    navigator.show_span(10)
    frozen = timeline.plots["trace"].viewRange()[0]
    until(qtbot, lambda: window.summary)
    assert timeline.plots["trace"].viewRange()[0] == frozen
    navigator.bar.setValue(round(15 / 60 * 100_000))
    assert navigator.stretch_s == pytest.approx((15, 25), abs=0.01)
    assert timeline.traces.curves[0].getData()[1].max() == 9  # one sample in 50,000

    viewport, box = timeline.widget.viewport(), timeline.plots["trace"].vb
    at = QPointF(timeline.widget.mapFromScene(box.mapViewToScene(QPointF(20, 0))))
    keys = (Qt.NoButton, Qt.NoModifier)
    turn = QWheelEvent(at, at, QPoint(), QPoint(0, 1200), *keys, Qt.NoScrollPhase, False)
    QApplication.sendEvent(viewport, turn)
    time_s, values = timeline.traces.curves[0].getData()
    assert time_s[0] < 20 < time_s[-1] < time_s[0] + 0.2
    np.testing.assert_allclose(
        values, np.load(faulty)[np.round(time_s * 5000).astype(int), 0], 1e-6
    )
    QApplication.sendEvent(viewport, QMouseEvent(QMouseEvent.MouseMove, at, Qt.NoButton, *keys))
    words = window.display.cursor_values.text().split()
    assert float(words[0]) == pytest.approx(20, abs=0.02)
    variance, unit = words[words.index("variance") + 1 :][:2]
    assert (float(variance), unit) == (pytest.approx(100**2, rel=0.1), "µV²")


def test_the_theme_and_the_layout_are_remembered(start):
    first = start(None)
    first.controls.do["light"].trigger()
    first.display.setSizes([600, 700])
    sizes = first.display.sizes()
    first.close()
    theme.now = theme.DARK
    second = start(None)
    assert theme.now is theme.LIGHT
    assert second.display.sizes()[1] / sum(second.display.sizes()) > 0.95 * sizes[1] / sum(sizes)


def held():
    me = psutil.Process()
    handles = me.num_handles() if os.name == "nt" else me.num_fds()
    return len(me.children()), handles, sum("psm_" in part.path for part in me.memory_maps())


@pytest.mark.slow
def test_fifty_starts_and_stops_leak_nothing(qtbot, start, tmp_path):
    np.save(tmp_path / "a.npy", np.zeros((1000, 1)))
    window, names = start(tmp_path / "a.npy", rate_hz=10, record=tmp_path / "r"), []
    for cycle in range(50):
        until(qtbot, lambda: window.session.status)
        names.append(window.session.engine._memory.name)
        click(qtbot, window, "stop")
        until(qtbot, lambda: state(window) == "Stopped")
        if cycle == 0:
            before = held()
        if cycle < 49:
            click(qtbot, window, "start")
    assert (np.array(held()) <= before).all()  # what earlier tests left may have gone meanwhile
    assert not any(Path("/dev/shm", name).exists() for name in names)
