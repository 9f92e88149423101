"""Whether a window can open. Qt aborts the process when it cannot, so ask it in another one."""

import os
import re
import subprocess
import sys
from pathlib import Path

# With what they depend on, these hold every library that Qt and its X11 plugin link to.
_PACKAGES = (
    "libgl1 libglib2.0-0 libfontconfig1 libdbus-1-3 libx11-xcb1 libxkbcommon-x11-0 libxcb-icccm4 "
    "libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 libxcb-shape0 libxcb-sync1 "
    "libxcb-xfixes0 libxcb-xinerama0"
)
_NO_PLUGIN = re.compile(r'Could not (find|load) the Qt platform plugin "(.+?)"')
_PLUGIN_PATHS = ("QT_PLUGIN_PATH", "QT_QPA_PLATFORM_PLUGIN_PATH")


def add_qt_plugins() -> None:
    """Tell Qt where its plugins are, which PyQt fails to do under a path that is not Latin-1."""
    from PyQt5 import QtCore

    if (plugins := Path(QtCore.__file__).parent / "Qt5" / "plugins").is_dir():
        QtCore.QCoreApplication.addLibraryPath(str(plugins))


def window_problem() -> str | None:
    """Why no window can open and how to mend it, in one line; None if one can."""
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(os.environ.get(name) for name in screens):
        return "There is no display. Run from a desktop, or log in with `ssh -X`."
    try:
        trial = subprocess.run(
            [sys.executable, "-P", __file__],
            capture_output=True,
            env={**os.environ, "QT_DEBUG_PLUGINS": "1"},
            timeout=60,
        )
    except subprocess.TimeoutExpired:
        return "Qt did not start within a minute. Check that the display answers."
    return explain(trial.stderr.decode(errors="replace")) if trial.returncode else None


def explain(qt_output: str) -> str:
    if missing := re.search(r"(lib[\w.+-]+): cannot open shared object", qt_output):
        return f"Qt needs {missing[1]}. On Debian or Ubuntu: sudo apt install {_PACKAGES}"
    if "could not connect to display" in qt_output:
        return f"Qt cannot reach the display {os.environ.get('DISPLAY', '')!r}. Check DISPLAY."
    plugin = _NO_PLUGIN.search(qt_output)
    if plugin and plugin[1] == "find" and os.environ.get("QT_QPA_PLATFORM"):
        return f"Qt has no platform plugin {plugin[2]!r}. Unset QT_QPA_PLATFORM."
    if plugin and (foreign := [name for name in _PLUGIN_PATHS if os.environ.get(name)]):
        return f"Qt may be using another program's plugins. Unset {' and '.join(foreign)}."
    errors = re.findall(r"^\w*Error: .*", qt_output, re.MULTILINE)
    cause = errors[-1].strip() if errors else plugin and plugin[0]
    return (
        f"Qt does not start{f' ({cause})' if cause else ''}. "
        f'Run: "{sys.executable}" -m pip install --force-reinstall PyQt5'
    )


def _pass_on(_level: object, _context: object, message: str | None) -> None:
    """Left to itself, Qt on Windows tells only a debugger, and may then wait in a message box."""
    print(message, file=sys.stderr, flush=True)
    has_fallback = ";" in os.environ.get("QT_QPA_PLATFORM", "")
    if sys.platform == "win32" and _NO_PLUGIN.search(message or "") and not has_fallback:
        os._exit(1)


if __name__ == "__main__":
    from PyQt5.QtCore import qInstallMessageHandler
    from PyQt5.QtWidgets import QApplication

    qInstallMessageHandler(_pass_on)
    add_qt_plugins()
    QApplication(["brinkwatch"])
    os._exit(0)  # Qt would call the handler again once Python has gone, and crash
