"""Ways to look at the window, and to work it."""

from PyQt5.QtCore import Qt

PATIENCE_MS = 240_000  # the first engine may have to compile


def until(qtbot, condition):
    qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)


def chip(window, name):
    return window.display.status.chips[name].text()


def clock_s(window):
    return float((chip(window, "time") or "0").split()[0])


def state(window):
    return window.display.readout.state.text()


def click(qtbot, window, name):
    until(qtbot, window.controls.widgets[name].isEnabled)
    qtbot.mouseClick(window.controls.widgets[name], Qt.LeftButton)


def press(qtbot, window, key, modifier=Qt.NoModifier):
    window.activateWindow()
    until(qtbot, window.isActiveWindow)
    qtbot.keyClick(window, key, modifier)
