"""A file, looked through with its results."""

import numpy as np
import pyabf
import pytest
from PyQt5.QtCore import QPoint, QPointF, Qt
from PyQt5.QtGui import QWheelEvent
from PyQt5.QtWidgets import QApplication
from windows import chip, click, clock_s, label, point_at, press, review, state, until

import monitor
from ui.window.plots.canvas import Canvas

CONTROL = Qt.ControlModifier


def click_plot(qtbot, window, time_s):
    viewport = window.display.view.timeline.widget.viewport()
    qtbot.mouseClick(viewport, Qt.LeftButton, pos=point_at(window, time_s))
    window.display.refresh()


def figures(window):
    return window.display.readout.figures.text()


@pytest.mark.slow
def test_a_file_opens_whole_and_each_moment_shows_what_was_known_then(qtbot, start, ramp_abf):
    window = start(None)
    view = review(qtbot, window, ramp_abf)
    time_s, voltage = view.timeline.traces.curves[0].getData()
    samples = pyabf.ABF(ramp_abf).data[0]
    assert (time_s[0], time_s[-1]) == pytest.approx((0, 11), abs=0.02)
    assert (voltage.min(), voltage.max()) == (samples.min(), samples.max())
    assert "fired at 7.924 s" in figures(window)
    assert "69.4 pA" in window.display.tabs.results.toPlainText()

    click_plot(qtbot, window, 6.05)
    then = monitor.analyze(ramp_abf, duration_s=6.05).forecasts[-1]  # which has seen no more
    assert figures(window).splitlines() == then.figures()
    assert view.evidence.outcome.text() == "No spike yet."

    bar = window.display.scrubber
    spike_px = bar.mapTo(window, QPoint(bar.x_of(7.924), 0)).x()
    plotted_px = view.timeline.widget.mapTo(window, point_at(window, 7.924)).x()
    assert spike_px == pytest.approx(plotted_px, abs=1)
    qtbot.mouseClick(bar, Qt.LeftButton, pos=QPoint(bar.x_of(7.924) - 3, 10))
    window.display.refresh()
    assert "7.924 s" in view.evidence.outcome.text()
    assert state(window) == "Spiking"
    assert np.isfinite(view.band.line.getData()[1][view.band.line.getData()[0] < 5]).any()
    assert view.timeline.traces.curves[0].getData()[0][0] < 0.02

    press(qtbot, window, Qt.Key_Home)
    until(qtbot, lambda: state(window) == "Results")
    click(qtbot, window, "replay")
    until(qtbot, lambda: window.session.status and 0 < clock_s(window) < 5)


@pytest.mark.slow
def test_sweeps_are_listed_overlaid_and_measured(qtbot, start, recordings):
    path, window = recordings / "ramp/171116sh_0018.abf", start(None)
    view, places = review(qtbot, window, path), window.display.tabs.places
    abf = pyabf.ABF(path)
    sweeps = abf.data[0].reshape(17, -1)
    assert sum(place.kind == "Sweep" for place in places.listed) == 17
    for time_s in np.arange(18.0, 51.0, 0.5):
        window.browser.choose_moment(time_s)
        window.display.refresh()
        assert state(window) != "Spiking" or "No spike" not in view.evidence.outcome.text()

    window.display.tabs.setCurrentWidget(places.widget)
    first = places.table.findItems("Sweep 1", Qt.MatchExactly, 1)[0]
    where = places.table.visualItemRect(first).center()
    qtbot.mouseClick(places.table.viewport(), Qt.LeftButton, pos=where)
    press(qtbot, window, Qt.Key_O)
    press(qtbot, window, Qt.Key_PageDown)
    assert window.display.navigator.stretch_s == pytest.approx((3, 6))
    time_s, others = view.timeline.traces.ghosts.getData()
    assert np.isnan(others).sum() == 16
    during = (time_s > 3.5) & (time_s < 3.6)
    assert others[during].min() == pytest.approx(sweeps[0, 10_000:12_000].min(), abs=0.1)
    assert others[during].max() == pytest.approx(sweeps[:, 10_000:12_000].max(), abs=1)

    press(qtbot, window, Qt.Key_C)
    click_plot(qtbot, window, 3.1)
    click_plot(qtbot, window, 5.0)
    a, b = (round(20_000 * (time_s - 3)) for time_s in window.browser.cursors.times_s)
    abf.setSweep(1)
    change_mv, change_pa = sweeps[1, b] - sweeps[1, a], abf.sweepC[b] - abf.sweepC[a]
    assert (a, change_pa) == (pytest.approx(2000, abs=100), -75)
    said = f"{change_mv:.4g} mV, -75 pA ({1000 * change_mv / change_pa:.0f} MΩ)"
    assert said in window.display.measured.text()

    trace = view.timeline.plots["trace"]
    assert trace.viewRange()[1][1] < 0
    press(qtbot, window, Qt.Key_W)
    assert trace.viewRange()[1][1] > sweeps.max()
    height, at = np.ptp(trace.viewRange()[1]), QPointF(point_at(window, 4.0))
    turn = QWheelEvent(at, at, QPoint(), QPoint(0, 240), Qt.NoButton, CONTROL, 0, False)
    QApplication.sendEvent(view.timeline.widget.viewport(), turn)
    press(qtbot, window, Qt.Key_PageDown)
    assert np.ptp(trace.viewRange()[1]) == pytest.approx(height / 1.5**2)
    press(qtbot, window, Qt.Key_F)
    assert trace.viewRange()[1][1] > sweeps.max()


@pytest.mark.slow
def test_a_sleep_study_is_readable_and_its_channels_are_the_users(qtbot, start, recordings):
    window = start(None)
    view = review(qtbot, window, recordings / "eeg/dreams/excerpt3.edf", duration_s=120)
    window.display.navigator.show_stretch(60, 90)
    stack, chooser = view.timeline.traces, window.display.tabs.traces

    def lanes():
        even, odd = (np.reshape(c.getData()[1], (-1, len(times) + 1)) for c in stack.curves)
        rows = sorted([*even[:, :-1], *odd[:, :-1]], key=np.mean, reverse=True)
        return np.array(rows) + np.arange(len(rows))[:, None]

    times = view.history.traces(60, 90, int(view.timeline.plots["trace"].vb.width()) // 2)[0]
    before = lanes()
    assert (np.mean(np.abs(before) < 1, axis=1) > 0.9).all()  # each keeps to its own row
    assert (before.std(axis=1)[[0, 6, 7]] > 0.05).all()  # and the EEG is not flat
    assert "spike" not in view.timeline.plots["trace"].title
    assert label(view.timeline.plots["variance"]) == "Variance (µV²)"

    window.display.tabs.setCurrentWidget(chooser.widget)
    chooser.gains[0].setValue(2)
    box = chooser.table.visualItemRect(chooser.channels[1]).topLeft() + QPoint(8, 8)
    qtbot.mouseClick(chooser.table.viewport(), Qt.LeftButton, pos=box)
    np.testing.assert_allclose(lanes(), [2 * before[0], *before[2:]], atol=1e-4)

    view = review(qtbot, window, recordings / "eeg/dreams/excerpt3.edf", duration_s=60,
                  channels=["C3-A1"], watch="rhythm")  # fmt: skip
    click_plot(qtbot, window, 50)
    assert label(view.timeline.plots["trace"]) == "Voltage (µV)"
    assert 1 < float(figures(window).split("amplitude ")[1].split(" µV")[0]) < 100


def test_a_voltage_clamp_shows_its_current(qtbot, start, recordings):
    path = recordings / "formats/18702001-step.abf"
    timeline = review(qtbot, start(None), path).timeline
    assert label(timeline.plots["trace"]) == "IN 0 (pA)"
    low, high = timeline.plots["trace"].viewRange()[1]
    assert np.ptp(pyabf.ABF(path).data[0]) > 0.6 * (high - low)


@pytest.mark.slow
def test_both_cells_of_a_pair_are_drawn(qtbot, start, tmp_path):
    samples = np.random.default_rng(0).normal([-70, -55, 20], 0.1, (30_000, 3))
    np.save(path := tmp_path / "pair.npy", samples)
    given = {"rate_hz": 10_000, "units": ["mV", "mV", "pA"], "watch": "threshold"}
    plots = review(qtbot, start(None), path, **given).timeline.plots
    for name, level in (("trace", -70), ("channel 1", -55), ("current", 20)):
        assert plots[name].isVisible()
        assert plots[name].listDataItems()[0].getData()[1].mean() == pytest.approx(level, abs=0.1)


@pytest.mark.slow
def test_a_file_that_fails_leaves_nothing_of_the_last(qtbot, start, recordings, tmp_path):
    window = start(None)
    path = recordings / "eeg/anaesthesia_bis_case18.mat"
    review(qtbot, window, path, rate_hz=125, units="uV", duration_s=900)
    assert chip(window, "clipping").startswith("⚠ clipped")
    (tmp_path / "bad.abf").write_bytes(b"no recording")
    window.files.open(tmp_path / "bad.abf")
    until(qtbot, lambda: window.failure)
    assert "bad.abf" in window.banner.text()
    assert window.windowTitle() == "brinkwatch"
    assert not any(canvas.isVisible() for canvas in window.findChildren(Canvas))
    assert (state(window), chip(window, "clipping")) == ("Not running", "")
    assert window.display.tabs.count() == 0


@pytest.mark.slow
def test_a_small_signal_is_in_microvolts_though_too_short_for_indicators(qtbot, start, tmp_path):
    np.save(path := tmp_path / "evoked.npy", 0.05 * np.sin(np.arange(500) / 20))
    trace = review(qtbot, start(None), path, rate_hz=1000, units="mV").timeline.plots["trace"]
    assert label(trace) == "Voltage (µV)"
    assert trace.getAxis("left").tickStrings([0.05], trace.getAxis("left").scale, 0.01) == ["50"]


@pytest.mark.slow
def test_a_file_that_has_gone_does_not_take_the_place_of_the_rig(qtbot, start, tmp_path):
    window = start("sim:cell")
    until(qtbot, lambda: window.session.ready)
    window.open(str(tmp_path / "gone.abf"), window.session.settings)
    until(qtbot, lambda: window.failure)
    assert "gone.abf" in window.banner.text()
    click(qtbot, window, "rig")
    until(qtbot, lambda: window.session.ready)
    assert window.session.ready.info.name == "sim:cell"
