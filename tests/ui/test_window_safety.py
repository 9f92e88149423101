"""The window on a rig: what it says while current can flow, and what happens when it hangs."""

import time
from functools import partial

import pytest
from emulators import rigs
from emulators.rig_process import STEADY_RIG, command_pa, engine_on_a_rig
from helpers import eventually
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QAbstractButton, QLabel, QScrollBar, QTabWidget
from windows import chip, click, clock_s, until

import monitor
from monitor.live.watchdog import FROZEN_S
from ui.window.views.stimuli import DecisionLog


@pytest.fixture
def on_a_rig(start, tmp_path, monkeypatch):
    (tmp_path / "rig.toml").write_text(STEADY_RIG, encoding="utf-8")
    monkeypatch.setattr("monitor.live.remote.launch._enter", partial(engine_on_a_rig, tmp_path))
    return partial(start, rigs.SOURCE, config=tmp_path / "rig.toml")


def all_words(window):
    shown = [*window.findChildren(QLabel), *window.findChildren(QAbstractButton)]
    return " ".join([window.banner.text(), *(widget.text() for widget in shown)]).lower()


@pytest.mark.slow
def test_it_never_says_dry_run_while_current_can_flow(qtbot, on_a_rig, tmp_path):
    window = on_a_rig(triggers=[{"on": "random", "rate_hz": 5, "refractory_s": 0.1}])
    until(qtbot, lambda: clock_s(window) > 2)
    assert "dry run" not in all_words(window)
    click(qtbot, window, "arm")
    click(qtbot, window, "program")
    until(qtbot, lambda: command_pa(tmp_path) == 20)
    until(qtbot, lambda: "MΩ" in window.display.readout.health.text())
    until(qtbot, lambda: "only logged" in all_words(window))
    assert "dry run" not in all_words(window)
    assert "do inject current" in window.banner.text()


@pytest.mark.slow
def test_the_note_that_nothing_is_given_goes_on_arming(qtbot, start):
    window = start("sim:network", triggers=[{"on": "up"}])
    assert "until you arm" in window.banner.text()
    click(qtbot, window, "arm")
    until(qtbot, lambda: "ARMED" in window.display.readout.loop.text())
    assert "until you arm" not in window.banner.text()


@pytest.mark.slow
def test_a_frozen_window_disarms_and_then_says_so(qtbot, on_a_rig, tmp_path):
    window = on_a_rig(arm=True)
    until(qtbot, lambda: command_pa(tmp_path) == 20)
    qtbot.wait(round(1000 * (FROZEN_S + 1)))
    assert command_pa(tmp_path) == 20
    frozen_s = time.monotonic()
    eventually(lambda: command_pa(tmp_path) == 0)  # which lets no event through
    assert time.monotonic() - frozen_s > FROZEN_S - 1
    until(qtbot, lambda: "window was frozen" in window.banner.text())
    until(qtbot, lambda: window.display.readout.loop.text().startswith("Disarmed"))


@pytest.mark.slow
@pytest.mark.parametrize("patient", [True, False])
def test_closing_waits_for_a_stalled_disk_and_says_so(qtbot, on_a_rig, tmp_path, patient):
    window = on_a_rig(record=tmp_path / "r")
    until(qtbot, lambda: clock_s(window) > 1)
    (tmp_path / "stall-disk").touch()
    until(qtbot, lambda: "behind" in chip(window, "disk"))
    seen_s = clock_s(window)
    assert not window.shut()
    assert window.isVisible()
    assert "waiting for the disk" in window.banner.text()
    if patient:
        (tmp_path / "stall-disk").unlink()
    else:
        qtbot.mouseClick(window.banner.yes, Qt.LeftButton)
    until(qtbot, lambda: not window.isVisible())
    if patient:
        assert window.failure is None
        assert monitor.analyze(tmp_path / "r").summary["samples"] == window.summary.samples
        assert window.summary.samples >= 1e4 * (seen_s - 0.1)
    else:
        assert "may be missing" in window.failure.message


@pytest.mark.parametrize("font_px", [12, 13, 16])
def test_the_log_shows_the_newest_decision_unless_it_is_scrolled_back(qtbot, font_px):
    tabs, log = QTabWidget(), DecisionLog()
    log.setStyleSheet(f"font-size: {font_px}px")
    tabs.addTab(QLabel(), "In front")
    tabs.addTab(log, "Behind")
    qtbot.addWidget(tabs)
    tabs.resize(460, 200)
    tabs.show()

    def add(count):
        for k in range(count):
            log.add("A line that wraps. " * 3 if k % 10 == 9 else "A short line.")
            qtbot.wait(1)

    def newest_is_in_view():
        last = log.blockBoundingGeometry(log.document().lastBlock())
        return last.translated(log.contentOffset()).top() < log.viewport().height()

    add(30)
    tabs.setCurrentWidget(log)
    qtbot.wait(20)
    add(20)
    assert newest_is_in_view()
    log.verticalScrollBar().triggerAction(QScrollBar.SliderToMinimum)
    add(5)
    assert log.firstVisibleBlock().blockNumber() == 0
    log.verticalScrollBar().triggerAction(QScrollBar.SliderToMaximum)
    add(5)
    assert newest_is_in_view()
