import json
import time

import numpy as np
import psutil
import pytest
from emulators.amplifiers import Amplifier, TriggerBox
from helpers import eventually
from PyQt5.QtCore import QPoint, Qt
from PyQt5.QtWidgets import QLabel
from windows import PATIENCE_MS, chip, click, clock_s, press, state, until

from ui.window.widgets.readout import Readout


def test_the_real_ramp_shows_trace_indicators_and_a_forecast_before_the_spike(
    qtbot, start, ramp_abf
):
    window = start(ramp_abf, watch="threshold", speed=20, duration_s=6)
    until(qtbot, lambda: window.summary)
    timeline = window.display.view.timeline
    time_s, voltage = timeline.traces.curves[0].getData()
    assert time_s[-1] == pytest.approx(6, abs=0.02)
    assert -62 < voltage.min() < voltage.max() < -52
    assert timeline.current.getData()[1].max() == pytest.approx(50, abs=0.3)
    assert [len(curve.getData()[0]) for curve in timeline.indicators.values()] == [51] * 3
    assert 50 < window.display.view.band.line.getData()[1][-1] < 90
    assert not window.display.view.band.area.path().isEmpty()
    assert len({tuple(plot.viewRange()[0]) for plot in timeline.plots.values()}) == 1
    assert [chip(window, "rate"), chip(window, "lost")] == ["20000 Hz", "lost 0"]
    assert state(window) == "Stopped"


@pytest.mark.slow
def test_the_demo_shows_its_forecast_its_evidence_and_then_the_outcome(qtbot, start):
    window = start("sim:cell", speed=8)
    panel = window.display.view.evidence
    until(qtbot, lambda: state(window) in ("Approaching", "Near threshold"))
    assert " pA (" in window.display.readout.figures.text()
    until(qtbot, lambda: "fired" in panel.outcome.text())
    assert "Forecast 80% of the way" in panel.outcome.text()
    assert panel.probe_fit.getData()[1][0] == pytest.approx(2.4, abs=0.7)  # 50 pA × 5 ms / 100 pF
    assert len(panel.scaling_points[0].getData()[0]) > 10
    until(qtbot, lambda: panel.band.isVisible() and panel.rate_curve.getData()[0] is not None)


@pytest.mark.slow
def test_pause_seek_stop_and_start_again_by_mouse(qtbot, start, ramp_abf, tmp_path):
    window = start(ramp_abf, tmp_path, speed=0.02)
    scrubber = window.display.scrubber
    until(qtbot, lambda: (144, "spike") in scrubber.marks)  # at 7.92 of 11 s, and not yet played
    click(qtbot, window, "pause")
    until(qtbot, lambda: "paused" in chip(window, "time"))
    middle = QPoint(scrubber.x_of(5.5), 10)
    qtbot.mouseClick(scrubber, Qt.LeftButton, pos=middle)
    until(qtbot, lambda: clock_s(window) == 5.5)
    click(qtbot, window, "pause")
    until(qtbot, lambda: clock_s(window) > 5.5)
    assert window.display.view.timeline.traces.curves[0].getData()[0][0] == pytest.approx(
        5.5, abs=0.02
    )
    click(qtbot, window, "stop")
    until(qtbot, window.controls.do["start"].isEnabled)
    first = (tmp_path / "summary.json").read_text()
    assert json.loads(first)["events"]["seek"] == 1

    with qtbot.waitSignal(window.opened, timeout=PATIENCE_MS):
        qtbot.mouseClick(scrubber, Qt.LeftButton, pos=middle)
    until(qtbot, lambda: 5.5 <= clock_s(window) < 6 and window.session.status)
    window.shut()
    assert (tmp_path / "summary.json").read_text() == first
    assert (tmp_path / "run-2" / "summary.json").exists()


@pytest.mark.slow
def test_the_engine_finishes_its_files_while_the_window_is_frozen(start, tmp_path):
    window = start("sim:cell", tmp_path, speed=50, duration_s=40)
    deadline = time.monotonic() + PATIENCE_MS / 1000
    while not (tmp_path / "summary.json").exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert window.summary is None
    assert json.loads((tmp_path / "summary.json").read_text())["samples"] == 400_000


@pytest.mark.slow
def test_nan_is_a_break_in_the_line(qtbot, start, tmp_path):
    samples = np.random.default_rng(0).standard_normal((5000, 40))
    samples[2000:2500] = np.nan
    np.save(tmp_path / "holes.npy", samples)
    window = start(tmp_path / "holes.npy", rate_hz=1000, units="mV", speed=50)
    assert "Showing 32 of the 40" in window.banner.text()
    until(qtbot, lambda: window.summary)
    time_s, values = window.display.view.timeline.traces.curves[0].getData()
    missing_s = time_s[np.isnan(values) & (time_s > 0)]
    step_s = time_s[2] - time_s[0]  # two pixels, within which a sample keeps the line whole
    assert step_s < 0.02
    np.testing.assert_allclose([missing_s.min(), missing_s.max()], [2.0, 2.5], atol=1.5 * step_s)
    assert np.isfinite(window.display.view.timeline.plots["trace"].viewRange()).all()
    assert chip(window, "lost") == "⚠ lost 500"


@pytest.mark.slow
def test_a_killed_engine_is_reported_and_can_be_started_again(qtbot, start):
    window = start("sim:cell")
    until(qtbot, lambda: clock_s(window) > 0)
    psutil.Process(window.session.engine._launch.process.pid).kill()
    until(qtbot, lambda: window.failure)
    assert "stopped without warning" in window.banner.text()
    assert window.controls.do["start"].isEnabled()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "words"), [("network", "did better"), ("random-up", "did not do clearly better")]
)
def test_updown_shows_states_probability_approach_and_an_honest_skill(qtbot, start, model, words):
    window = start(f"sim:{model}", speed=200, duration_s=300)
    until(qtbot, lambda: window.summary)
    view = window.display.view
    assert words in view.skill.text()
    assert not view.up_shade.area.path().isEmpty()
    assert ("Down state slowed" in view.skill.text()) == (model == "network")
    assert all(np.isfinite(curve.getData()[1]).any() for curve in view.down.curves)
    assert 0 <= np.nanmin(view.chance.getData()[1]) < np.nanmax(view.chance.getData()[1]) <= 1
    np.testing.assert_allclose(view.power.line.getData()[0][[0, -1]], [-225, -25])


@pytest.mark.slow
def test_trend_shows_its_epochs_and_its_warning(qtbot, start):
    window = start("sim:anaesthesia", speed=200, duration_s=250)
    until(qtbot, lambda: window.summary)
    assert "Last state: slowing" in window.display.readout.remark.text()
    assert window.display.readout.figures.text().startswith("The signal slowed: 1 warning")
    assert window.display.view.evidence.getData()[1].max() > 1
    power = window.display.view.measures[0][1].getOriginalDataset()[1]
    assert power[-1] > 3 * power[0]


@pytest.mark.slow
def test_a_device_is_recorded_with_a_note_and_its_silence_is_shown(
    qtbot, start, amplifier, tmp_path
):
    device = amplifier(Amplifier)
    window = start(f"serial:{device.path}", rate_hz=500, record=tmp_path / "r")
    until(qtbot, lambda: "RECORDING" in chip(window, "disk") and clock_s(window) > 0)
    assert not window.controls.do["pause"].isEnabled()
    press(qtbot, window, Qt.Key_M)
    qtbot.keyClicks(window.note, "seal good")
    qtbot.keyClick(window.note, Qt.Key_Return)
    device.silent = True
    until(qtbot, lambda: state(window) == "No signal")
    assert "NO SIGNAL" in window.banner.text()
    window.shut()
    assert "seal good" in (tmp_path / "r" / "log.jsonl").read_text()


@pytest.mark.slow
def test_a_frozen_window_delays_neither_triggers_nor_recording(qtbot, start, amplifier, tmp_path):
    device, box = amplifier(Amplifier), amplifier(TriggerBox)
    window = start(
        f"serial:{device.path}", rate_hz=500, record=tmp_path / "r", arm=True,
        stimulus={"output": f"serial:{box.path}"}, limits={"stale_s": 0.5},
        triggers=[{"on": "random", "rate_hz": 8, "refractory_s": 0.1}],
    )  # fmt: skip
    until(qtbot, lambda: 1 in box.heard)
    samples = tmp_path / "r/samples.bin"
    size, pulses = samples.stat().st_size, box.heard.count(1)
    # No event is handled for the two seconds or more that this takes.
    eventually(lambda: samples.stat().st_size > size + 2 * 500 * 24)
    assert box.heard.count(1) > pulses + 10
    until(qtbot, lambda: window.display.tabs.stimuli.bands["fired"].line.getData()[0] is not None)
    until(qtbot, lambda: sum(window.display.tabs.stimuli.bars.opts["height"]) > 10)

    window.session.engine._launch.process.kill()
    until(qtbot, lambda: "MAY STILL BE ON" in window.banner.text())


@pytest.mark.slow
def test_laminar_shows_its_stack_map_and_states(qtbot, start):
    window = start("sim:laminar", speed=50, duration_s=12)
    until(qtbot, lambda: window.summary)
    view = window.display.view
    assert view.image.isVisible()
    assert view.image.image.shape[1] >= 14
    shown_s = [np.diff(strip.getData()[0])[::2].sum() for strip in view.strips]
    assert min(shown_s) > 0.2
    assert sum(shown_s) == pytest.approx(5, abs=0.1)


@pytest.mark.slow
def test_rhythm_shows_its_dial_and_the_phases_of_its_stimuli(qtbot, start):
    rule = {"on": "phase", "phase_deg": 90, "refractory_s": 0.3}
    window = start("sim:ecog", speed=100, duration_s=40, triggers=[rule])
    until(qtbot, lambda: window.summary)
    view = window.display.view
    across, up = view.petals.getData()
    assert np.degrees(np.arctan2(across.sum(), up.sum())) == pytest.approx(90, abs=25)
    assert np.degrees(np.arctan2(*np.ravel(view.hand.getData())[1::2])) == pytest.approx(
        view.phase.getData()[1][-1]
    )


def test_a_long_headline_is_shown_whole(qtbot):
    qtbot.addWidget(readout := Readout())
    readout.resize(420, 200)
    readout.show()
    for repeats in (1, 4):
        readout.say("Stopped", "grey", "The cell fired, but no threshold was measured. " * repeats)
        readout.refresh()
        qtbot.addWidget(free := QLabel(readout.figures.text(), wordWrap=True))
        free.setFont(readout.figures.font())
        assert free.heightForWidth(readout.figures.width()) <= readout.figures.height()
        assert (free.font().pixelSize() == 23) == (repeats == 1)
