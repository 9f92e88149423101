import json
import time

import numpy as np
import psutil
import pytest
from emulators.amplifiers import Amplifier
from PyQt5.QtCore import Qt

from monitor.settings import load_settings
from ui.window.main_window import MainWindow

PATIENCE_MS = 240_000  # the first engine may have to compile


@pytest.fixture
def start(qtbot):
    def open_window(source, out=None, **settings):
        window = MainWindow(str(source), load_settings(**settings), out)
        qtbot.addWidget(window)
        window.show()
        with qtbot.waitSignal(window.opened, timeout=PATIENCE_MS):
            window.start()
        return window

    return open_window


def until(qtbot, condition):
    qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)


def clock_s(window):
    return float((window.status_labels[0].text() or "0").split()[0])


def test_the_real_ramp_shows_trace_indicators_and_a_forecast_before_the_spike(
    qtbot, start, ramp_abf
):
    window = start(ramp_abf, watch="threshold", speed=20, duration_s=6)
    until(qtbot, lambda: window.summary)
    timeline = window.view.timeline
    time_s, voltage = timeline.traces[0].getData()
    assert time_s[-1] == pytest.approx(6, abs=0.02)
    assert -62 < voltage.min() < voltage.max() < -52
    assert timeline.traces[1].getData()[1].max() == pytest.approx(50, abs=0.3)
    assert [len(curves[0].getData()[0]) for curves in timeline.indicators] == [51] * 3
    assert 50 < window.view.band.line.getData()[1][-1] < 90
    assert not window.view.band.area.path().isEmpty()
    assert len({tuple(plot.viewRange()[0]) for plot in timeline.plots.values()}) == 1
    assert [label.text() for label in window.status_labels][1::2] == ["20000 Hz", "lost 0"]
    assert window.readout.state.text() == "Stopped"


def test_the_demo_shows_its_forecast_its_evidence_and_then_the_outcome(qtbot, start):
    window = start("sim:cell", speed=8)
    panel = window.view.evidence
    until(qtbot, lambda: window.readout.state.text() in ("Approaching", "Near threshold"))
    assert " pA (" in window.readout.figures.text()
    until(qtbot, lambda: "fired" in panel.outcome.text())
    assert "Forecast 80% of the way" in panel.outcome.text()
    assert panel.probe_fit.getData()[1][0] == pytest.approx(2.4, abs=0.7)  # 50 pA × 5 ms / 100 pF
    assert len(panel.scaling_points[0].getData()[0]) > 10
    until(qtbot, lambda: panel.band.isVisible() and panel.rate_curve.getData()[0] is not None)


def test_pause_seek_stop_and_start_again_by_mouse(qtbot, start, ramp_abf, tmp_path):
    window = start(ramp_abf, tmp_path, speed=0.25)
    controls = window.controls
    qtbot.mouseClick(controls.pause, Qt.LeftButton)
    until(qtbot, lambda: "paused" in window.status_labels[0].text())
    controls.position.setValue(500)
    until(qtbot, lambda: clock_s(window) == 5.5)
    qtbot.mouseClick(controls.pause, Qt.LeftButton)
    until(qtbot, lambda: clock_s(window) > 5.5)
    assert window.view.timeline.traces[0].getData()[0][0] == pytest.approx(5.5, abs=0.02)
    qtbot.mouseClick(controls.stop, Qt.LeftButton)
    until(qtbot, controls.start.isEnabled)
    first = (tmp_path / "summary.json").read_text()
    assert json.loads(first)["events"]["seek"] == 1

    with qtbot.waitSignal(window.opened, timeout=PATIENCE_MS):
        qtbot.mouseClick(controls.start, Qt.LeftButton)
    window.close()
    assert (tmp_path / "summary.json").read_text() == first
    assert (tmp_path / "run-2" / "summary.json").exists()


def test_the_engine_finishes_its_files_while_the_window_is_frozen(start, tmp_path):
    window = start("sim:cell", tmp_path, speed=50, duration_s=40)
    deadline = time.monotonic() + PATIENCE_MS / 1000
    while not (tmp_path / "summary.json").exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert window.summary is None
    assert json.loads((tmp_path / "summary.json").read_text())["samples"] == 400_000


def test_nan_is_a_break_in_the_line(qtbot, start, tmp_path):
    samples = np.random.default_rng(0).standard_normal((5000, 10))
    samples[2000:2500] = np.nan
    np.save(tmp_path / "holes.npy", samples)
    window = start(tmp_path / "holes.npy", rate_hz=1000, units="mV", speed=50)
    assert "Showing 8 of the 10" in window.banner.text()
    until(qtbot, lambda: window.summary)
    time_s, values = window.view.timeline.traces[0].getData()
    np.testing.assert_allclose(time_s[np.isnan(values)][[0, -1]], [2.0, 2.5], atol=0.01)
    assert np.isfinite(window.view.timeline.plots["trace"].viewRange()).all()
    assert window.status_labels[3].text() == "lost 500"


def test_a_killed_engine_is_reported_and_can_be_started_again(qtbot, start):
    window = start("sim:cell")
    until(qtbot, lambda: clock_s(window) > 0)
    psutil.Process(window.engine._process.pid).kill()
    until(qtbot, lambda: window.failure)
    assert "stopped without warning" in window.banner.text()
    assert window.controls.start.isEnabled()


@pytest.mark.parametrize(("model", "words"), [("network", "Skill: AUC"), ("random-up", "No skill")])
def test_updown_shows_states_probability_approach_and_an_honest_skill(qtbot, start, model, words):
    window = start(f"sim:{model}", speed=200, duration_s=300)
    until(qtbot, lambda: window.summary)
    view = window.view
    assert view.skill.text().startswith(words)
    assert not view.up_shade.area.path().isEmpty()
    assert 0 <= np.nanmin(view.chance.getData()[1]) < np.nanmax(view.chance.getData()[1]) <= 1
    np.testing.assert_allclose(view.power.line.getData()[0][[0, -1]], [-225, -25])


def test_trend_shows_its_epochs_and_its_warning(qtbot, start):
    window = start("sim:anaesthesia", speed=200, duration_s=250)
    until(qtbot, lambda: window.summary)
    assert "Last state: slowing" in window.readout.figures.text()
    assert window.view.evidence.getData()[1].max() > 1
    power = window.view.measures[0][1].getOriginalDataset()[1]
    assert power[-1] > 3 * power[0]


def test_a_device_is_recorded_with_a_note_and_its_silence_is_shown(
    qtbot, start, amplifier, tmp_path
):
    device = amplifier(Amplifier)
    window = start(f"serial:{device.path}", rate_hz=500, record=tmp_path / "r")
    until(qtbot, lambda: "RECORDING" in window.status_labels[3].text() and clock_s(window) > 0)
    assert not window.controls.pause.isEnabled()
    qtbot.keyClicks(window.controls.note, "seal good")
    qtbot.keyClick(window.controls.note, Qt.Key_Return)
    device.silent = True
    until(qtbot, lambda: window.readout.state.text() == "No signal")
    assert "NO SIGNAL" in window.banner.text()
    window.close()
    assert "seal good" in (tmp_path / "r" / "log.jsonl").read_text()
