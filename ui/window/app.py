"""Opens the window for `brinkwatch run`."""

import sys
import threading
from pathlib import Path

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtWidgets import QApplication

from drivers.errors import InputError
from monitor.live.remote.process import EngineProcess
from monitor.live.signals import on_signals
from monitor.settings import Settings
from ui.display import add_qt_plugins
from ui.terminal import print_summary
from ui.window.main_window import MainWindow
from ui.window.setup.last_rig import LastRig


def run_in_window(
    spec: str,
    settings: Settings,
    out: Path | None,
    engine: EngineProcess,
    *,
    offer_last_rig: bool = False,
) -> None:
    """Return when the window closes, which it does by itself only if a duration was set."""
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_UseHighDpiPixmaps)
    QApplication.setHighDpiScaleFactorRoundingPolicy(
        Qt.HighDpiScaleFactorRoundingPolicy.PassThrough
    )
    add_qt_plugins()
    app = QApplication(["brinkwatch"])
    app.setStyle("Fusion")
    window = MainWindow(spec, settings, out)
    last_rig = LastRig(window.session, window.memory)
    if offer_last_rig:
        last_rig.offer_when_open(window.banner, window.open)

    asked_to_leave = threading.Event()

    def leave() -> None:
        asked_to_leave.clear()
        if window.shut():
            app.quit()

    def on_heartbeat() -> None:
        if asked_to_leave.is_set():
            leave()

    def on_end() -> None:
        if window.session.settings.duration_s or window.closing or not window.isVisible():
            leave()

    def on_fault(_kind: object, error: BaseException, _traceback: object) -> None:
        """Without this hook PyQt aborts, and a fault in drawing must not end a recording."""
        window.banner.say(f"A fault in the window ({error!r}). The run itself goes on.")
        window.show()

    window.opened.connect(window.show)  # not before: bad input is an error in the terminal
    window.ended.connect(on_end)
    heartbeat = QTimer()  # Python handles signals only while it runs
    heartbeat.timeout.connect(on_heartbeat)
    heartbeat.start(200)
    sys.excepthook = on_fault
    try:
        with on_signals(lambda _: asked_to_leave.set()):
            window.session.start(engine)
            app.exec()
    finally:
        sys.excepthook = sys.__excepthook__
        window.shut()
    if failure := window.failure:
        raise InputError(failure.message) if failure.bad_input else RuntimeError(failure.message)
    if window.summary:
        print_summary(window.summary)
