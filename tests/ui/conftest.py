import os
from pathlib import Path

import matplotlib
import pytest
from PyQt5.QtCore import QSettings
from PyQt5.QtGui import QFont
from windows import PATIENCE_MS

from monitor.settings import load_settings
from ui.display import add_qt_plugins
from ui.window.main_window import MainWindow

add_qt_plugins()  # before pytest-qt starts the application
if os.name == "nt":  # where Qt has no fonts off screen, and draws each letter as a wide box
    os.environ["QT_QPA_FONTDIR"] = str(Path(matplotlib.get_data_path(), "fonts", "ttf"))
    QFont.insertSubstitution("Helvetica", "DejaVu Sans")


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """No test reads or writes the user's own layout and recordings."""
    folder = tmp_path_factory.mktemp("home")
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(folder))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(folder / "config"))
    monkeypatch.setenv("MPLCONFIGDIR", str(tmp_path_factory.getbasetemp().parent / "matplotlib"))
    QSettings.setPath(QSettings.IniFormat, QSettings.UserScope, str(folder / "config"))
    return folder


@pytest.fixture
def start(qtbot):
    """Opens a window on a source, or with None on nothing."""
    windows = []

    def open_window(source, out=None, **settings):
        windows.append(window := MainWindow(str(source or ""), load_settings(**settings), out))
        window.resize(1350, 700)  # whatever the size of the screen
        window.show()
        if source:
            with qtbot.waitSignal(window.opened, timeout=PATIENCE_MS):
                window.start()
        return window

    yield open_window
    for window in windows:
        window.shut()
        window.deleteLater()
